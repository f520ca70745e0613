import { type Stats, statfsSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../problem.ts';
import { toolOutput } from './accounts.ts';
import type { Caller } from './caller.ts';
import type { Trace } from './trace.ts';

const foundPublic = new Set<string>();

const wayTo = (path: string): string[] => [
  ...(posix.dirname(path) === path ? [] : wayTo(posix.dirname(path))),
  path,
];
const isOpenToAll = (entry?: Stats) =>
  entry?.isDirectory()
    ? (entry.mode & 0o111) === 0o111
    : entry?.isFile() && (entry.mode & 0o444) === 0o444;

/** The kernel's own files take no space, and may show root more than they show others. */
export const isStored = (path: string) => Boolean(orUndefined(() => statfsSync(path).blocks));

export const isOrdinary = ({ end, real }: Trace) =>
  end.is === 'there'
    ? (end.entry.isFile() || end.entry.isDirectory()) && isStored(real)
    : end.is === 'absent';

/** Whether every account can read this regular file, so that reading it as root gives nothing away. */
export function isPublicFile({ real }: Trace, path: string, caller: Caller): boolean {
  const way = [...wayTo(posix.resolve(path)), ...wayTo(real)];
  const entries = way.map((step) => orUndefined(() => statSync(step)));
  if (!entries.every(isOpenToAll) || !isStored(real)) return false;
  // A change of an access list changes ctime too, so the processes below start once for a file.
  const state = JSON.stringify([
    caller.who,
    path,
    entries.map((entry) => [entry?.ino, entry?.ctimeMs]),
  ]);
  if (foundPublic.has(state)) return true;
  // ls marks an access list with a plus. Busybox's does not, so the caller must also be able to read the file.
  const listing = toolOutput('ls', ['-ldnL', ...way]);
  if (!listing || /^.{10}\+/m.test(listing) || !caller.read(path, 1)) return false;
  if (foundPublic.size > 10_000) foundPublic.clear();
  return Boolean(foundPublic.add(state));
}
