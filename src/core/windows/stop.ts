import { toolOutput } from '../host/accounts.ts';
import { orUndefined } from '../problem.ts';
import type { Child } from '../process/child.ts';
import type { Leftovers } from '../process/outcome.ts';
import { within } from '../process/waiting.ts';

/** The tree goes first, since taskkill finds children only through a living parent. */
export async function stopWindowsTree(child: Child): Promise<Leftovers> {
  const tookTree = toolOutput('taskkill', ['/PID', `${child.pid}`, '/T', '/F']) !== undefined;
  if (!tookTree && !child.hasExited()) orUndefined(() => process.kill(child.pid));
  return {
    stillRunning: (await within(child.exited, 3000)) ? [] : [child.pid],
    isUnconfirmed: !tookTree,
    note: tookTree ? undefined : 'taskkill failed, so processes that the command started may still be running.',
  };
}
