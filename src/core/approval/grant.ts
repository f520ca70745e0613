/** One path that a yes is bound to: where it leads, which file is there, that file's times, and its content too. */
export interface Watched {
  path: string;
  depth: 'place' | 'inode' | 'times' | 'content';
  state: string;
}

/** Promise 9: a yes holds only while these are as the person was shown. */
export interface Snapshot {
  files?: Watched[];
  /** Named, but given no warning, since the agent could not change them. */
  safe?: string[];
  edit?: string;
  /** For a step: the program that it runs or the file that it edits, if that was known. */
  real?: string;
  /** For a step: where it runs, and whether the question warned that its program can be replaced. */
  cwd?: string;
  hasDoubt?: boolean;
}

/** What one request's yes is bound to. */
export interface Grant {
  seen?: Snapshot;
  /** Its effect as the person was shown it. Only the recorder reads this. */
  basis?: object;
}

/** What a person said, and where. */
export interface Reply extends Grant {
  answer: 'yes' | 'no';
  scope?: 'once' | '15_minutes' | 'always' | 'pass';
  askedIn: 'client' | 'terminal' | 'approver' | 'console';
  /** Their account. */
  by: string;
  /** For the agent. */
  message?: string;
  /** With `no`: sudo39 could not put the question, so this is not the person's answer. `message` says why. */
  isFailure?: boolean;
  /** For the steps that are still to come. */
  steps?: Grant[];
  /** A timed yes ends then, or with that console's process. One from a pass is for its asker alone, and ends with its sign. */
  lasts?: { console: number; until: number; asker?: string; sign?: string };
}

export type StoredReply = Partial<Reply> & { id?: string };
