import { succeeds } from '../problem.ts';
import { findProcess } from '../process/processes.ts';

// An asker is the process that a request comes from: a server, or `sudo39 wrap`. In the console a
// person can give one asker a pass, which approves its requests for 15 minutes. These functions
// identify an asker, so that no other process can use its pass.

/**
 * Returns "PID START_TIME" for a living process, which a later process with that id will not share.
 * On Windows it is the id alone. Returns nothing for a process that has ended.
 */
export function identityOf(pid: number): string | undefined {
  if (process.platform === 'win32')
    return succeeds(() => process.kill(pid, 0)) ? `${pid}` : undefined;
  const found = findProcess(pid);
  return found && !found.isZombie ? `${pid} ${found.born}` : undefined;
}

/** Whether `ancestor` is the process `descendant` itself, its parent, or one further up. */
export function descendsFrom(descendant: number, ancestor: number): boolean {
  let pid: number | undefined = descendant;
  while (pid && pid !== ancestor) pid = findProcess(pid)?.parent;
  return Boolean(pid);
}

/**
 * Returns the identity of the process that a request claims as its asker. The claim is believed
 * only if it names this process or one of its ancestors.
 */
export function askerOf(claimed: number | undefined): string | undefined {
  return claimed && descendsFrom(process.pid, claimed) ? identityOf(claimed) : undefined;
}
