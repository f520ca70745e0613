import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../problem.ts';
import { mention } from '../text.ts';
import { type Caller, mayWrite } from './caller.ts';

export interface Trace {
  /** Where the path leads, links resolved as far as it exists. */
  real: string;
  entry?: Stats;
  /** Set when a directory on the way could not be read, so the path may exist. */
  hidden?: boolean;
  /** Why the path might lead elsewhere by the time it is used. */
  whyUnsafe?: string;
  /** Set when the only such reason is that the path could not be followed. */
  isBlind?: boolean;
}

const STICKY = 0o1000;
const MOST_LINKS = 40;
const OWN_DIRECTORY = new RegExp(`^/proc/${process.pid}(/task/\\d+)?/cwd$`);

function canSwap(caller: Caller, directory: string, directoryEntry: Stats, entry: Stats | undefined): boolean {
  if (!mayWrite(caller, directory, directoryEntry)) return false;
  const protectedBySticky = (directoryEntry.mode & STICKY) !== 0 && !caller.owns(directoryEntry);
  return !protectedBySticky || entry === undefined || caller.owns(entry);
}

/**
 * Follows an absolute path as the kernel would, and notes the first step that the caller could redirect.
 * With `cwd`, it does so for a process in that directory, to which /proc/self/cwd then leads.
 */
export function tracePath(path: string, caller: Caller, cwd?: string): Trace {
  const pending = path.split('/').reverse();
  let directory = '/';
  let directoryEntry = lstatSync(directory);
  let whyUnsafe: string | undefined;
  let links = 0;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    if (name === '' || name === '.') continue;
    const next = posix.join(directory, name);
    const unresolved = () => posix.join(next, pending.reverse().join('/'));
    let entry: Stats | undefined;
    let target: string | undefined;
    try {
      entry = lstatSync(next, { throwIfNoEntry: false });
      if (entry?.isSymbolicLink()) target = (OWN_DIRECTORY.test(next) && cwd) || readlinkSync(next);
    } catch (error) {
      const isBlind = whyUnsafe === undefined;
      whyUnsafe ??= `${mention(directory)} cannot be inspected (${errnoOf(error)})`;
      return { real: unresolved(), hidden: errnoOf(error) === 'EACCES', whyUnsafe, isBlind };
    }
    if (whyUnsafe === undefined && name !== '..' && canSwap(caller, directory, directoryEntry, entry)) {
      whyUnsafe = `${caller.who} can replace ${mention(next)}, since they can write to ${mention(directory)}`;
    }
    if (entry === undefined) return { real: unresolved(), whyUnsafe };
    if (target === undefined) {
      [directory, directoryEntry] = [next, entry];
      continue;
    }
    if (++links > MOST_LINKS) return { real: next, whyUnsafe: `${mention(next)} is part of a loop of links` };
    pending.push(...target.split('/').reverse());
    if (target.startsWith('/')) [directory, directoryEntry] = ['/', lstatSync('/')];
  }
  return { real: directory, entry: directoryEntry, whyUnsafe };
}

/** As `tracePath`, for a file whose content matters too. */
export function traceFile(path: string, caller: Caller, cwd?: string): Trace {
  const trace = tracePath(path, caller, cwd);
  if (trace.whyUnsafe === undefined && trace.entry && mayWrite(caller, trace.real, trace.entry)) {
    trace.whyUnsafe = `${caller.who} can overwrite ${mention(trace.real)}`;
  }
  return trace;
}
