import { errnoOf, orUndefined } from '../problem.ts';
import { within } from '../process/waiting.ts';

/** Also true of a process that this one may not signal. */
export function isProcessAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

const WINDING_UP_MS = 30_000;

/** Windows does not say when a process began, so the sign of an edit's lock says when the edit must be over. */
export const lockSign = {
  stamp: (seconds: number) => Date.now() + seconds * 1000 + WINDING_UP_MS,
  isHeld: (pid: number, stamp: number) => isProcessAlive(pid) && Date.now() < stamp,
};

export function storeAppHint(path: string): string | undefined {
  return /\\WindowsApps\\/i.test(path) ? STORE_APP_HINT : undefined;
}

const STORE_APP_HINT =
  'Windows starts a Store app only for an account that has it installed, in a desktop session. If the UAC prompt asks for another account, the user must run the app themselves.';

/** The tree goes first, since taskkill finds children only through a living parent. */
export async function stopTree(
  child: { pid: number; exited: Promise<object>; hasExited(): boolean },
  toolOutput: (tool: string, args: string[]) => unknown,
) {
  const tookTree = toolOutput('taskkill', ['/PID', `${child.pid}`, '/T', '/F']) !== undefined;
  if (!tookTree && !child.hasExited()) orUndefined(() => process.kill(child.pid));
  return {
    stillRunning: (await within(child.exited, 3000)) ? [] : [child.pid],
    isUnconfirmed: !tookTree,
    note: tookTree
      ? undefined
      : 'taskkill failed, so processes that the command started may still be running.',
  };
}
