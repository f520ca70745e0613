import { readlinkSync } from 'node:fs';
import { uptime } from 'node:os';
import { birthOf } from '../core/edit/lock.ts';
import { runningMarkerPath, STARTING } from '../core/gate/running-mark.ts';
import { orUndefined } from '../core/problem.ts';
import { ProcessTree } from '../core/process/processes.ts';
import type { StoredChange } from './store.ts';

// Tells whether a change's command still runs, for whoever would end that change. One that is ended
// too soon loses the copies of what its command has yet to overwrite.

/**
 * Whether the command itself still runs. A symbolic link in the change's directory names its
 * process as PID.BIRTH, where BIRTH is the start time, or says `STARTING` until the process id is
 * known.
 */
export function isCommandRunning({ directory, change }: StoredChange): boolean {
  const worker = orUndefined(() => readlinkSync(runningMarkerPath(directory)));
  if (worker === undefined) return false;

  const wasSinceBoot = change.startedAt > Date.now() - uptime() * 1000;
  const mayBeRunning = wasSinceBoot && Date.now() < change.endedAt;
  if (worker === STARTING) return mayBeRunning;

  const [pid, birth] = worker.split('.');
  const presentBirth = birthOf(Number(pid));
  if (presentBirth !== undefined) return presentBirth === birth;
  // A shell can die with the gate while its children work on. They count only until the time limit,
  // since one of them may be a daemon.
  return mayBeRunning && new ProcessTree(Number(pid)).living().length > 0;
}

/** Whether a change is still open, and either its recorder or its command is alive. */
export function isRunning(stored: StoredChange): boolean {
  const { recorder } = stored.change;
  if (recorder === undefined) return false;
  return birthOf(recorder.pid) === recorder.birth || isCommandRunning(stored);
}
