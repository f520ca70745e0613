import { readlinkSync } from 'node:fs';
import { uptime } from 'node:os';
import { birthOf } from '../core/edit/lock.ts';
import { runningMark, STARTING } from '../core/gate/running-mark.ts';
import { orUndefined } from '../core/problem.ts';
import { ProcessTree } from '../core/process/processes.ts';
import type { Stored } from './store.ts';

// Whether a change is still being made. One that is ended too soon loses the copies of what its command has yet to overwrite.

/** Goes by the link that core/gate/running-mark.ts describes. */
export function commandLives({ directory, change }: Stored): boolean {
  const worker = orUndefined(() => readlinkSync(runningMark(directory)));
  if (worker === undefined) return false;
  const wasSinceBoot = change.startedAt > Date.now() - uptime() * 1000;
  const mayBeRunning = wasSinceBoot && Date.now() < change.endedAt;
  if (worker === STARTING) return mayBeRunning;
  const [pid, birth] = worker.split('.');
  const presentBirth = birthOf(Number(pid));
  if (presentBirth !== undefined) return presentBirth === birth;
  // A shell can die with the gate while its children work on. They count only until the time limit, since one may be a daemon.
  return mayBeRunning && new ProcessTree(Number(pid)).living().length > 0;
}

export function isRunning(stored: Stored): boolean {
  const { recorder } = stored.change;
  return (
    recorder !== undefined && (birthOf(recorder.pid) === recorder.birth || commandLives(stored))
  );
}
