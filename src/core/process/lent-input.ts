import { fstatSync, readlinkSync } from 'node:fs';
import { orUndefined } from '../problem.ts';

// A caller can hand its own stdin to the gate, so that a command reads a stream of any size
// directly. This file holds the argument that asks for that, and root's check of the descriptor.

/**
 * With this argument, the gate leaves its stdin to the command, and sends and receives frames on
 * its stdout.
 */
export const WITH_INPUT = 'with-input';

/**
 * Whether a root command may be given this process's stdin. The command can reopen it as
 * /dev/stdin, to write or chown it. So it must have no name on disk, or belong to the caller,
 * `uid`.
 */
export function isLendable(uid: number | undefined): boolean {
  const entry = fstatSync(0);
  const target = orUndefined(() => readlinkSync('/proc/self/fd/0')) ?? '';
  const isAnonymous = /^(pipe|socket):/.test(target);
  if (isAnonymous) return true;
  return entry.uid === uid && (entry.isFile() || entry.isFIFO() || entry.isSocket());
}
