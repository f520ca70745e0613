import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../problem.ts';
import { mention } from '../text.ts';
import { type Caller, mayWrite } from './caller.ts';

export interface Trace {
  /** Where the path leads, links resolved as far as it exists. */
  real: string;
  /** `hidden`: a directory on the way is closed to us, so it may exist. `broken`: it leads nowhere, whatever `real` says. */
  end: { is: 'there'; entry: Stats } | { is: 'absent' | 'hidden' | 'broken' };
  /** `exposed`: the caller can make it lead elsewhere. `unknown`: nothing shows that, but it could not be followed to its end. */
  safety: { is: 'safe' } | { is: 'exposed' | 'unknown'; why: string };
}

export const entryOf = ({ end }: Trace) => (end.is === 'there' ? end.entry : undefined);

/** Nothing only for a path that is known to be safe. */
export const reasonToDistrust = ({ safety }: Trace) =>
  safety.is === 'safe' ? undefined : safety.why;

const exposed = (why: string) => ({ is: 'exposed', why }) as const;

const STICKY = 0o1000;
const MOST_LINKS = 40;
const OWN_DIRECTORY = new RegExp(`^/proc/${process.pid}(/task/\\d+)?/cwd$`);

function canSwap(
  caller: Caller,
  directory: string,
  directoryEntry: Stats,
  entry: Stats | undefined,
): boolean {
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
  let safety: Trace['safety'] = { is: 'safe' };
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
      if (safety.is === 'safe')
        safety = {
          is: 'unknown',
          why: `${mention(directory)} cannot be inspected (${errnoOf(error)})`,
        };
      return {
        real: unresolved(),
        end: { is: errnoOf(error) === 'EACCES' ? 'hidden' : 'broken' },
        safety,
      };
    }
    if (safety.is === 'safe' && name !== '..' && canSwap(caller, directory, directoryEntry, entry))
      safety = exposed(
        `${caller.who} can replace ${mention(next)}, since they can write to ${mention(directory)}`,
      );
    if (entry === undefined)
      return {
        end: { is: pending.includes('..') ? 'broken' : 'absent' },
        real: unresolved(),
        safety,
      };
    if (target === undefined) {
      [directory, directoryEntry] = [next, entry];
      continue;
    }
    if (++links > MOST_LINKS)
      return {
        real: next,
        end: { is: 'broken' },
        safety: exposed(`${mention(next)} is part of a loop of links`),
      };
    pending.push(...target.split('/').reverse());
    if (target.startsWith('/')) [directory, directoryEntry] = ['/', lstatSync('/')];
  }
  return { real: directory, end: { is: 'there', entry: directoryEntry }, safety };
}

/** As `tracePath`, for a file whose content matters too. */
export function traceFile(path: string, caller: Caller, cwd?: string): Trace {
  const trace = tracePath(path, caller, cwd);
  const { real, end, safety } = trace;
  const isWritable =
    safety.is === 'safe' && end.is === 'there' && mayWrite(caller, real, end.entry);
  return isWritable
    ? { ...trace, safety: exposed(`${caller.who} can overwrite ${mention(real)}`) }
    : trace;
}
