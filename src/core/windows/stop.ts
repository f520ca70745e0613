import { orUndefined } from '../problem.ts';
import { within } from '../process/waiting.ts';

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
    note: tookTree ? undefined : 'taskkill failed, so processes that the command started may still be running.',
  };
}
