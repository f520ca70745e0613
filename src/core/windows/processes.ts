import { errnoOf, orUndefined } from '../problem.ts';
import { within } from '../process/waiting.ts';

// What differs on Windows about processes: telling whether one is alive, and stopping a command
// with all that it started.

/** Whether the process exists, even if this one may not signal it. */
export function isProcessAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

/** How long past its time limit an edit may take to roll back. */
const WINDING_UP_MS = 30_000;

/**
 * Windows' part in an edit's lock (edit/lock.ts). A process's start time is not available here, so
 * a marker holds the time by which its edit must be over instead.
 */
export const lockMarker = {
  stamp: (seconds: number) => Date.now() + seconds * 1000 + WINDING_UP_MS,
  isHeld: (pid: number, stamp: number) => isProcessAlive(pid) && Date.now() < stamp,
};

const STORE_APP_HINT =
  'Windows starts a Store app only for an account that has it installed, in a desktop session. If the UAC prompt asks for another account, the user must run the app themselves.';

/** The hint for a program that could not be started, if it is a Store app. */
export function storeAppHint(path: string): string | undefined {
  return /\\WindowsApps\\/i.test(path) ? STORE_APP_HINT : undefined;
}

/**
 * Stops a child and its descendants. taskkill finds them only through a living parent, so the child
 * is killed directly only if taskkill fails. `toolOutput` is passed in, since the file that holds
 * it imports this folder.
 */
export async function stopTree(
  child: { pid: number; exited: Promise<object>; hasExited(): boolean },
  toolOutput: (tool: string, args: string[]) => unknown,
) {
  const treeWasKilled = toolOutput('taskkill', ['/PID', `${child.pid}`, '/T', '/F']) !== undefined;
  if (!treeWasKilled && !child.hasExited()) orUndefined(() => process.kill(child.pid));
  return {
    stillRunning: (await within(child.exited, 3000)) ? [] : [child.pid],
    isUnconfirmed: !treeWasKilled,
    note: treeWasKilled
      ? undefined
      : 'taskkill failed, so processes that the command started may still be running.',
  };
}
