import { type Stats, statfsSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../problem.ts';
import { toolOutput } from './accounts.ts';
import type { Caller } from './caller.ts';
import type { Trace } from './trace.ts';

// The tests that a file must pass to fit a policy's `paths` or `public_under` value.

const ALL_MAY_ENTER = 0o111;
const ALL_MAY_READ = 0o444;
/** In `ls -l`, a plus after the ten characters of the mode shows an access list. */
const HAS_ACCESS_LIST = /^.{10}\+/m;

/** The files that passed, each in the state that it had, so that `ls` runs only once for each. */
const foundPublic = new Set<string>();
const MAX_REMEMBERED = 10_000;

/** `/`, `/a` and `/a/b` for `/a/b`. */
function withAncestors(path: string): string[] {
  const parent = posix.dirname(path);
  return parent === path ? [path] : [...withAncestors(parent), path];
}

function isOpenToAll(entry: Stats | undefined): boolean {
  if (entry?.isDirectory()) return (entry.mode & ALL_MAY_ENTER) === ALL_MAY_ENTER;
  return entry?.isFile() === true && (entry.mode & ALL_MAY_READ) === ALL_MAY_READ;
}

/**
 * Whether the path is on a file system that stores data. The kernel's own, such as /proc, have no
 * blocks, and may show root more than they show others.
 */
export const isOnRealDisk = (path: string) => Boolean(orUndefined(() => statfsSync(path).blocks));

/** Whether the path leads to a stored file or directory, or to nothing yet. */
export function isOrdinary({ end, real }: Trace): boolean {
  if (end.is !== 'there') return end.is === 'absent';
  return (end.entry.isFile() || end.entry.isDirectory()) && isOnRealDisk(real);
}

/** Whether every account can read this file, so that reading it as root gives nothing away. */
export function isPublicFile({ real }: Trace, path: string, caller: Caller): boolean {
  const steps = [...withAncestors(posix.resolve(path)), ...withAncestors(real)];
  const entries = steps.map((step) => orUndefined(() => statSync(step)));
  if (!entries.every(isOpenToAll) || !isOnRealDisk(real)) return false;

  // A change to an access list changes ctime too, so it gives a new state.
  const state = JSON.stringify([
    caller.who,
    path,
    entries.map((entry) => [entry?.ino, entry?.ctimeMs]),
  ]);
  if (foundPublic.has(state)) return true;

  const listing = toolOutput('ls', ['-ldnL', ...steps]);
  if (!listing || HAS_ACCESS_LIST.test(listing)) return false;
  // Busybox's ls does not show access lists, so the caller must also be able to read the file.
  if (!caller.read(path, 1)) return false;

  if (foundPublic.size > MAX_REMEMBERED) foundPublic.clear();
  foundPublic.add(state);
  return true;
}
