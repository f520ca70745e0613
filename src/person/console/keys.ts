// Which of the keys that reach the console were meant for it. People type and paste into the wrong window.

/** How long a question is on the screen, with no key pressed, before a key counts. */
export const READING_MS = 500;
/** After other typing, a key that outlasts its question needs a longer pause, which a slow typist does not make. */
const PAUSE_BEFORE_LASTING_MS = 2000;
/** A key that more keys follow this soon began a word. A yes waits only as long as pasted text takes to arrive. */
const QUIET_AFTER_MS = { yes: 30, others: 400 };
const LASTING = 'atpuefwsc';

export class KeyGuard {
  readonly #onKey: (key: string, hasEnter: boolean) => void;
  #isArmed = false;
  #timer?: NodeJS.Timeout;
  #held?: string;
  #strayAt = -Infinity;

  constructor(onKey: (key: string, hasEnter: boolean) => void) {
    this.#onKey = onKey;
  }

  #after(milliseconds: number, step: () => void): void {
    clearTimeout(this.#timer);
    // The second timer lets keys that were typed meanwhile be read, even after a stall.
    this.#timer = setTimeout(() => {
      this.#timer = setTimeout(step, 1);
    }, milliseconds).unref();
  }

  #take(key: string, hasEnter: boolean): void {
    this.disarm();
    this.#onKey(key, hasEnter);
  }

  disarm(): void {
    [this.#isArmed, this.#held] = [false, undefined];
    this.#after(READING_MS, () => {
      this.#isArmed = true;
    });
  }

  /** Returns false for keys that answer nothing, and these disarm. */
  press(keys: string, offered: string): boolean {
    const [, typed = '', enter] = /^(.?)([\r\n]*)$/.exec(keys) ?? [];
    const key = this.#held === undefined ? typed.toLowerCase() : enter === keys ? this.#held : '';
    const isTooSoon = LASTING.includes(key) && performance.now() - this.#strayAt < PAUSE_BEFORE_LASTING_MS;
    if (!this.#isArmed || key === '' || !offered.includes(key) || isTooSoon) {
      this.#strayAt = performance.now();
      this.disarm();
      return false;
    }
    this.#held = key;
    if (enter) this.#take(key, true);
    else this.#after(key === 'y' ? QUIET_AFTER_MS.yes : QUIET_AFTER_MS.others, () => this.#take(key, false));
    return true;
  }
}
