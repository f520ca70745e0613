// A person's answer to a question, as it is stored in the approvals directory (directory.ts).
// Installed gates read these files, so the names of the fields cannot change.

/** One path that a yes is tied to. */
export interface Watched {
  path: string;
  /**
   * How much must stay the same. Each level includes those before it: where the path leads
   * (`place`), which file is there (`inode`), its size and ctime (`times`), and its `content`.
   */
  depth: 'place' | 'inode' | 'times' | 'content';
  /** Those details when the question was shown, as `stateOf` in facts.ts writes them. */
  state: string;
}

/** The machine as a person was shown it. If any of this changes before the run, the yes is void. */
export interface Snapshot {
  files?: Watched[];
  /** Paths that got no warning because the agent could not change them. That must stay so. */
  safe?: string[];
  /** For an edit: its file and its diff, as `stateOfEdit` in facts.ts writes them. */
  edit?: string;
  /** For a step: the real path of the program that it runs or the file that it edits, if known. */
  real?: string;
  /** For a step: the directory in which it runs. */
  cwd?: string;
  /** For a step: whether the question warned that the agent can replace its program. */
  hasDoubt?: boolean;
}

/** What the yes to one request is tied to. */
export interface Grant {
  /** The snapshot that was taken for the question. */
  seen?: Snapshot;
  /** The effect that the person approved: an `ApprovedEffect`. Only the recorder reads it. */
  basis?: object;
}

/** What a person answered, and where. */
export interface Reply extends Grant {
  answer: 'yes' | 'no';
  /** What a yes covers: one run, this request for a time, a permanent rule, or an asker's pass. */
  scope?: 'once' | '15_minutes' | 'always' | 'pass';
  askedIn: 'client' | 'terminal' | 'approver' | 'console';
  /** The account of the person who answered. */
  by: string;
  /** What the person wrote for the agent. */
  message?: string;
  /** With `no`: sudo39 could not show the question, so no person refused. `message` says why. */
  isFailure?: boolean;
  /** For a list of steps: one grant for each step that is still to come. */
  steps?: Grant[];
  /** The limits of a timed yes. */
  lasts?: {
    /** The process id of the console that gave it. The yes ends when that console closes. */
    console: number;
    /** When it ends, in milliseconds since the epoch. */
    until: number;
    /** For a yes from a pass: the one process that may use it (see asker.ts). */
    asker?: string;
    /** For a yes from a pass: the name of the pass's marker file. Deleting that ends the yes. */
    sign?: string;
  };
}

/**
 * A reply as it is read from a file, with its question's id. An old release's file may be empty.
 */
export type StoredReply = Partial<Reply> & { id?: string };
