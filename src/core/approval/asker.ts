import { succeeds } from '../problem.ts';
import { findProcess } from '../process/processes.ts';

// A pass belongs to one asker: a server, or a `wrap`.

/** A living process, told apart from a later one with its id. */
export function identityOf(pid: number): string | undefined {
  if (process.platform === 'win32')
    return succeeds(() => process.kill(pid, 0)) ? `${pid}` : undefined;
  const found = findProcess(pid);
  return found && !found.isZombie ? `${pid} ${found.born}` : undefined;
}

/** A process counts as descending from itself. */
export function descendsFrom(descendant: number, ancestor: number): boolean {
  let pid: number | undefined = descendant;
  while (pid && pid !== ancestor) pid = findProcess(pid)?.parent;
  return Boolean(pid);
}

/** A request names its asker, and is believed only about this process or one that it descends from. */
export function askerOf(claimed: number | undefined): string | undefined {
  return claimed && descendsFrom(process.pid, claimed) ? identityOf(claimed) : undefined;
}
