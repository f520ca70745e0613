import { fstatSync, readlinkSync } from 'node:fs';
import { orUndefined } from '../problem.ts';

/** The argument with which a gate's own stdin is for its command, and its frames go both ways on stdout. */
export const WITH_INPUT = 'with-input';

/** Root can reopen its input as /dev/stdin, to write or chown it. So it must have no name, or be the caller's own file. */
export function isLendable(uid: number | undefined): boolean {
  const entry = fstatSync(0);
  if (/^(pipe|socket):/.test(orUndefined(() => readlinkSync('/proc/self/fd/0')) ?? '')) return true;
  return entry.uid === uid && (entry.isFile() || entry.isFIFO() || entry.isSocket());
}
