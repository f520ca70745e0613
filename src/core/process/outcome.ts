import type { EditReport } from '../edit/edit.ts';
import type { Problem } from '../problem.ts';

export type StreamName = 'stdout' | 'stderr';

export interface Exit {
  exitCode?: number;
  signal?: string;
}

export type ElevationCode =
  | 'password_required'
  | 'authentication_failed'
  | 'dismissed'
  | 'prompt_timeout'
  | 'host_refused'
  | 'unavailable';

/** How one attempt to run a command ended. */
export interface Outcome extends Exit {
  /** `elevation_failed` and `denied` assert that the command did not start. Without proof it is `lost`. */
  status: 'exited' | 'timed_out' | 'stopped' | 'elevation_failed' | 'denied' | 'lost';
  problem?: Problem;
  /** Where it is not the command's own. */
  launcherStatus?: number;
  stillRunning?: number[];
  /** A stop could not see all of the run's processes, so more may live than `stillRunning` names. */
  isUnconfirmed?: boolean;
  /** A person was involved, so no other launcher may be tried. */
  isFinal?: boolean;
  /** Counts against the limit on prompts, though the code does not say that a person refused. */
  mayBeRefusal?: boolean;
  note?: string;
  /** Why the gate's log did not take the end. `note` says that it did not. */
  unrecorded?: Problem;
  /** Absent for a command, and for an edit that gave no report. */
  edit?: EditReport;
  /** For a run that was approved under the gate: what differs now, and its id among the changes if it is one. */
  change?: { changed: string; id?: string; canUndo?: boolean; warning?: string };
}

/** What a stop left behind, as far as could be seen. */
export type Leftovers = Pick<Outcome, 'isUnconfirmed' | 'note'> & {
  stillRunning: number[];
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
  /** Hears the command's process id, where this process has started the command as root. */
  onSpawn?(pid: number): void;
  /** The chunk is valid only during the call. Reading pauses until a returned promise settles. */
  onOutput(stream: StreamName, chunk: Buffer): Promise<void> | undefined;
}

export const CANNOT_ELEVATE =
  'If the client runs its servers in a sandbox ("no new privileges"), start sudo39 outside it. `sudo39 doctor` shows what works on this host.';

export function lost({ code, message, hint }: Problem): Outcome {
  const caution =
    'The command may have run, and is not repeated: check its effect before calling again.';
  return { status: 'lost', problem: { code, message, hint: `${caution} ${hint}`.trim() } };
}
