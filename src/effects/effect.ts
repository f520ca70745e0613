import type { Stats } from 'node:fs';

// Promise 11: what a question says of a command's effect is true, or it says that it does not know.

/** What a path would be afterwards. What is left out is not predicted. */
export interface PredictedFile {
  type: 'file' | 'directory' | 'link';
  /** Whether it is made or written anew. Otherwise only its access or its times change. */
  isWritten?: boolean;
  bytes?: number;
  content?: Buffer;
  target?: string;
  mode?: number;
  uid?: number;
  gid?: number;
}

/** With no `before` it is made, and with no `after` it goes. `path` has no link in its directories. */
export interface FileChange {
  path: string;
  before?: Stats;
  after?: PredictedFile;
}

/** All that a command changes, apart from what is in /etc. An undo must cover it. */
export interface Targets {
  /** `tree`: with all that is under it. `access`: its content stays, so only its owner, mode and times matter. */
  paths?: { path: string; raw?: string; isTree?: boolean; isAccess?: boolean }[];
  /** Units that it starts, stops, restarts, reloads, enables or disables. */
  units?: string[];
  /** Kernel settings, as paths under /proc/sys. */
  settings?: string[];
  /** For `shred`: no copy of these paths may be kept. */
  leavesNoCopy?: boolean;
}

/** What a request would do. Its words hold no text of the agent's that has not been through `nameOf`. */
export interface Effect {
  /** `looks`: it shows names and states. `reads`: it shows what files hold. Neither changes anything. */
  kind: 'looks' | 'reads' | 'changes' | 'unknown';
  /** Follows "Effect: ", as in "deletes 3 files (2 kB): a, b, c". */
  summary: string;
  /** Each follows "Danger: ", as in "it stops SSH, so nobody could log in." They must be rare. */
  dangers?: string[];
  /** Always shown after the summary, such as a diff or a note. */
  shown?: string[];
  /** Shown on request, such as a full list. */
  details?: string[];
  /** What the yes is for. If a mark has come by the time of the yes, the person is asked again. */
  marks?: string[];
  /** The data that it destroys, as in "3 files (2 kB)". That is a danger where it cannot be undone. */
  destroys?: string;
  targets?: Targets;
  /** All that is at `reach.paths` now, where the look has listed that anyway. */
  present?: { path: string; raw?: string; entry: Stats }[];
  /** What no undo could put back, as in "removed packages are not put back". Without it, `reach` and /etc are all that changes. */
  stays?: { undo: 'in part' | 'no'; what: string };
  /** For `reads`: the real paths that it reads. A directory stands for all that is under it. */
  reads?: string[];
  /** What the agent cannot read now and may read afterwards, by path or name. The lesser pass never covers that. */
  reveals?: string[];
  /** Each link that it follows to read or write, with where that leads. */
  links?: string[];
  /** It restarts or reloads services that are running. Whatever else it does can be undone. */
  isRestart?: boolean;
  /** The units that it starts, restarts or reloads, and whose unit files and programs the agent cannot change. */
  ownUnits?: string[];
  /** It starts a unit whose programs the agent may be able to change, so no timed yes may cover it. */
  mayRunAgentsCode?: boolean;
  /** Each path that changes, for the oracle. Absent where there are too many to list. */
  files?: FileChange[];
}

/** Thrown wherever we cannot know. The message follows "unknown: ", as in "sudo39 has not read the option -x". */
export class Unknown extends Error {
  readonly dangers: string[];

  constructor(why: string, dangers: string[] = []) {
    super(why);
    this.dangers = dangers;
  }
}
