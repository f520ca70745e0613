import { renameSync, symlinkSync } from 'node:fs';
import { birthOf } from '../edit/lock.ts';
import { withReserve } from './reserve.ts';

// The recorder saves files before an approved command, and closes that change when the command
// ends. A command can outlive both the gate and the recorder, and its change must stay open until
// it ends. So a marker in the change's directory names the process that is doing the work: first
// the gate, and then the command. The marker is a symbolic link, with that name as its target.

/** The marker's target while the gate starts the command, and does not know its process id yet. */
export const STARTING = 'starting';

/** Returns the path of the marker in a change's directory. */
export const runningMarkerPath = (directory: string) => `${directory}/running`;

/** Names a process as PID.START_TIME, which a later process with the same id will not share. */
export const processName = (pid: number) => `${pid}.${birthOf(pid)}`;

/** Replaces the marker in one step. `worker` is a `processName`, or `STARTING`. */
export function markRunning(directory: string, worker: string): void {
  const draft = `${runningMarkerPath(directory)}.${worker}`;
  withReserve(() => symlinkSync(worker, draft));
  withReserve(() => renameSync(draft, runningMarkerPath(directory)));
}
