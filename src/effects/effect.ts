import type { Stats } from 'node:fs';

// The `Effect` of a request: what it would do if it ran. The predictors in this folder make one,
// questions show it, and undo learns from it what to save. An effect must be true: a predictor that
// is not sure throws `Unknown`.

/** What would be at a path after the command. A field that is absent is not predicted. */
export interface PredictedFile {
  type: 'file' | 'directory' | 'link';
  /** Whether the file is made or written anew. Otherwise only its owner, mode or times change. */
  isWritten?: boolean;
  bytes?: number;
  content?: Buffer;
  /** Where a symbolic link points. */
  target?: string;
  mode?: number;
  uid?: number;
  gid?: number;
}

/**
 * What happens to one path. With no `before` it is created, and with no `after` it is deleted. The
 * directories in `path` have their links resolved.
 */
export interface FileChange {
  path: string;
  before?: Stats;
  after?: PredictedFile;
}

/**
 * What a command changes, and so what undo must save first. /etc need not be listed, since undo
 * always watches it.
 */
export interface Targets {
  /**
   * The files that it changes. `isTree`: with all that is under the path. `isAccess`: the content
   * stays, so only the owner, mode and times matter. `raw`: the path's bytes as latin1, if they are
   * not UTF-8.
   */
  paths?: { path: string; raw?: string; isTree?: boolean; isAccess?: boolean }[];
  /** Units that it starts, stops, restarts, reloads, enables or disables. */
  units?: string[];
  /** Kernel settings, as paths under /proc/sys. */
  settings?: string[];
  /** For `shred`: no copy of these paths may be kept. */
  leavesNoCopy?: boolean;
}

/** What a request would do. Any text in it that the agent chose has been escaped by `nameOf`. */
export interface Effect {
  /**
   * `looks`: it shows only names and states, as ls does. `reads`: it shows what files hold, as cat
   * does. Neither changes anything.
   */
  kind: 'looks' | 'reads' | 'changes' | 'unknown';
  /** Follows "Effect: ", as in "deletes 3 files (2 kB): a, b, c". */
  summary: string;
  /** As things are now it would do nothing, and its summary starts with "nothing". */
  isNoOp?: boolean;
  /** Each follows "Danger: ", as in "it stops SSH, so nobody could log in." They must be rare. */
  dangers?: string[];
  /** Always shown after the summary, such as a diff or a note. */
  shown?: string[];
  /** Shown on request, such as a full list. */
  details?: string[];
  /**
   * The facts that a yes is tied to, as short keys such as "deletes /a/b". The effect is worked out
   * again at the yes, and if it then has a new key, the person is asked again.
   */
  marks?: string[];
  /**
   * The data that it destroys, as in "3 files (2 kB)". That is a danger where it cannot be undone.
   */
  destroys?: string;
  targets?: Targets;
  /** All that is at `targets.paths` now, if the preview had to list that anyway. */
  present?: { path: string; raw?: string; entry: Stats }[];
  /**
   * What no undo could put back, as in "removed packages are not put back", and how much can then
   * be undone. If it is absent, nothing changes but `targets` and /etc.
   */
  stays?: { undo: 'in part' | 'no'; what: string };
  /** For `reads`: the real paths that it reads. A directory stands for all that is under it. */
  reads?: string[];
  /**
   * What the agent cannot read now and may read afterwards, by path or name. The pass `p` `u`
   * never covers such a request.
   */
  reveals?: string[];
  /** Each link that it follows to read or write, as "LINK DESTINATION". */
  links?: string[];
  /** It restarts or reloads services that are running. Whatever else it does can be undone. */
  isRestart?: boolean;
  /**
   * The units that it starts, restarts or reloads, and whose unit files and programs the agent
   * cannot change.
   */
  ownUnits?: string[];
  /**
   * It starts a unit whose programs the agent may be able to change, so no timed yes may cover it.
   */
  mayRunAgentsCode?: boolean;
  /**
   * Each path that changes. Tests compare this with what the real command does. Absent where there
   * are too many to list.
   */
  files?: FileChange[];
}

/**
 * Thrown by a predictor that cannot know the effect. The message follows "unknown: ", as in "find
 * runs another program with -exec". `dangers` are shown all the same.
 */
export class Unknown extends Error {
  readonly dangers: string[];

  constructor(why: string, dangers: string[] = []) {
    super(why);
    this.dangers = dangers;
  }
}
