import type { EditReport } from '../edit/edit.ts';
import type { Problem } from '../problem.ts';

// What every way of running a command reports: its output to an `Observer` while it runs, and an
// `Outcome` at its end.

export type StreamName = 'stdout' | 'stderr';

export interface Exit {
  exitCode?: number;
  signal?: string;
}

/** Why a launcher such as sudo did not get root. */
export type ElevationCode =
  | 'password_required'
  | 'authentication_failed'
  | 'dismissed'
  | 'prompt_timeout'
  | 'host_refused'
  | 'unavailable';

/** How one attempt to run a command ended. */
export interface Outcome extends Exit {
  /**
   * `elevation_failed` and `denied` promise that the command did not start. Where there is no proof
   * either way, the status is `lost`.
   */
  status: 'exited' | 'timed_out' | 'stopped' | 'elevation_failed' | 'denied' | 'lost';
  problem?: Problem;
  /** The launcher's exit status, where it is not simply the command's. */
  launcherStatus?: number;
  /** The ids of the processes that outlived a stop. */
  stillRunning?: number[];
  /** A stop could not see all of the run's processes, so more may live than are named. */
  isUnconfirmed?: boolean;
  /** A person was involved, so no other launcher may be tried. */
  isFinal?: boolean;
  /**
   * A person may have refused, though the code does not say so. It counts against the limit on
   * prompts.
   */
  mayBeRefusal?: boolean;
  /** If the problem's hint suggests a sudoers or doas rule: the program that it would name. */
  suggestedRuleFor?: string;
  note?: string;
  /** Why the gate could not record the run's end in its log. `note` tells the agent of it. */
  unrecorded?: Problem;
  /** How an edit ended. Absent for a command, and for an edit that gave no report. */
  edit?: EditReport;
  /**
   * For a run that was approved under the gate: a summary of what differs now, and the id that
   * `sudo39 undo` takes, if a change was stored.
   */
  change?: { changed: string; id?: string; canUndo?: boolean; warning?: string };
}

/** What a stop left behind, as far as could be seen. */
export type Leftovers = Pick<Outcome, 'isUnconfirmed' | 'note'> & {
  stillRunning: number[];
  /** Some processes are known to remain, but their ids cannot be seen. */
  hasUnnamed?: boolean;
};

export function notElevated(code: ElevationCode, message: string, hint: string): Outcome {
  return { status: 'elevation_failed', problem: { code, message, hint } };
}

export const NEVER_STARTED: Outcome = {
  status: 'stopped',
  problem: {
    code: 'stopped',
    message: 'The run was stopped before its command had started.',
    hint: 'Nothing ran.',
  },
};

export interface Observer {
  onStart(): void;
  /** Receives the command's process id, where this process itself started it as root. */
  onSpawn?(pid: number): void;
  /** The chunk is valid only during the call. Reading pauses until a returned promise settles. */
  onOutput(stream: StreamName, chunk: Buffer): Promise<void> | undefined;
}

/** The hint for when no launcher can get root. */
export const CANNOT_ELEVATE =
  'If the client runs its servers in a sandbox ("no new privileges"), start sudo39 outside it. `sudo39 doctor` shows what works on this host.';

/** The outcome when nobody can tell whether the command ran. */
export function lost({ code, message, hint }: Problem): Outcome {
  const caution =
    'The command may have run, and is not repeated: check its effect before calling again.';
  return { status: 'lost', problem: { code, message, hint: `${caution} ${hint}`.trim() } };
}
