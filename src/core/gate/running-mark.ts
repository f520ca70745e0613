import { renameSync, symlinkSync } from 'node:fs';
import { birthOf } from '../edit/lock.ts';
import { withReserve } from './reserve.ts';

// A command can outlive both the gate and the recorder, and its change must stay open for as long as it runs.
// So a link in the change's directory names the process that is doing the work: first the gate, and then the command.

/** What the link says while the gate starts the command, and does not know its process id yet. */
export const STARTING = 'starting';

export const runningMark = (directory: string) => `${directory}/running`;

/** As PID.BIRTH, which no later process shares. */
export const processName = (pid: number) => `${pid}.${birthOf(pid)}`;

/** `worker` is a `processName`, or `STARTING`. */
export function markRunning(directory: string, worker: string): void {
  const draft = `${runningMark(directory)}.${worker}`;
  withReserve(() => symlinkSync(worker, draft));
  withReserve(() => renameSync(draft, runningMark(directory)));
}
