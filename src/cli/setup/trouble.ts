// The shape in which each of the checks of `sudo39 doctor` reports what it found.

/** Something that keeps sudo39 from working, and what a person can do about it. */
export interface Trouble {
  message: string;
  fix: string;
}
