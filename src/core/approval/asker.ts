import { succeeds } from '../problem.ts';
import { findProcess } from '../process/processes.ts';

// A pass belongs to one asker: a server, or a `wrap`.

/** A living process, told apart from a later one with its id. */
export function identityOf(pid: number): string | undefined {
  if (process.platform === 'win32') return succeeds(() => process.kill(pid, 0)) ? `${pid}` : undefined;
  const found = findProcess(pid);
  return found && !found.isZombie ? `${pid} ${found.born}` : undefined;
}

/** A request names its asker, and is believed only about this process or one that it descends from. */
export function askerOf(claimed: number | undefined): string | undefined {
  let pid: number | undefined = process.pid;
  while (claimed && pid && pid !== claimed) pid = findProcess(pid)?.parent;
  return claimed && pid ? identityOf(pid) : undefined;
}
