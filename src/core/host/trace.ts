import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../problem.ts';
import { mention } from '../text.ts';
import { type Caller, mayWrite } from './caller.ts';
import { PathWalk } from './path-walk.ts';

// Finds where a POSIX path really leads, and whether the calling user could make it lead elsewhere.
// The policy asks this of each program, file and directory that root is about to trust.

export interface Trace {
  /** Where the path leads, with links resolved as far as it exists. */
  real: string;
  /**
   * What is at the end of the path.
   * - `hidden`: a directory on the way is closed to this process, so the file may exist.
   * - `broken`: the path leads nowhere, whatever `real` says.
   */
  end: { is: 'there'; entry: Stats } | { is: 'absent' | 'hidden' | 'broken' };
  /**
   * - `exposed`: the caller can make the path lead elsewhere.
   * - `unknown`: nothing shows that, but the path could not be followed to its end.
   */
  safety: { is: 'safe' } | { is: 'exposed' | 'unknown'; why: string };
}

/** The `lstat` of the file at the end of a path, if there is one. */
export const entryOf = ({ end }: Trace) => (end.is === 'there' ? end.entry : undefined);

/** Why root cannot trust a path. Returns nothing only if the path is known to be safe. */
export const reasonToDistrust = ({ safety }: Trace) =>
  safety.is === 'safe' ? undefined : safety.why;

const exposed = (why: string) => ({ is: 'exposed', why }) as const;

const STICKY = 0o1000;
/** What /proc/self/cwd and /proc/thread-self/cwd have become, once their first link is followed. */
const OWN_CWD_LINK = new RegExp(`^/proc/${process.pid}(/task/\\d+)?/cwd$`);

/** Whether the caller can put something else in the place of `entry`, which lies in `directory`. */
function canReplace(
  caller: Caller,
  directory: string,
  directoryEntry: Stats,
  entry: Stats | undefined,
): boolean {
  if (!mayWrite(caller, directory, directoryEntry)) return false;
  // In a sticky directory such as /tmp, users can only add new names and replace their own files.
  const protectedBySticky = (directoryEntry.mode & STICKY) !== 0 && !caller.owns(directoryEntry);
  return !protectedBySticky || entry === undefined || caller.owns(entry);
}

function readLink(path: string, cwd: string | undefined): string {
  return cwd && OWN_CWD_LINK.test(path) ? cwd : readlinkSync(path);
}

/**
 * Follows an absolute path as the kernel would, and notes the first step that the caller could
 * redirect. With `cwd`, it does so for a process in that directory: /proc/self/cwd leads there.
 */
export function tracePath(path: string, caller: Caller, cwd?: string): Trace {
  const walk = new PathWalk(path);
  const withRestOfPath = (reached: string) => posix.join(reached, walk.remainingNames().join('/'));
  let directoryEntry = lstatSync('/');
  let safety: Trace['safety'] = { is: 'safe' };

  for (let step = walk.next(); step; step = walk.next()) {
    const { directory } = walk;
    let entry: Stats | undefined;
    let linkTarget: string | undefined;
    try {
      entry = lstatSync(step.path, { throwIfNoEntry: false });
      if (entry?.isSymbolicLink()) linkTarget = readLink(step.path, cwd);
    } catch (error) {
      const errno = errnoOf(error);
      if (safety.is === 'safe')
        safety = { is: 'unknown', why: `${mention(directory)} cannot be inspected (${errno})` };
      const is = errno === 'EACCES' ? 'hidden' : 'broken';
      return { real: withRestOfPath(step.path), end: { is }, safety };
    }

    // Only the first weak step is reported. ".." is no name that anyone could replace.
    const needsCheck = safety.is === 'safe' && step.name !== '..';
    if (needsCheck && canReplace(caller, directory, directoryEntry, entry))
      safety = exposed(
        `${caller.who} can replace ${mention(step.path)}, since they can write to ${mention(directory)}`,
      );

    if (entry === undefined) {
      // The kernel cannot go up from a directory that does not exist, though `join` can.
      const is = walk.remainingNames().includes('..') ? 'broken' : 'absent';
      return { end: { is }, real: withRestOfPath(step.path), safety };
    }

    if (linkTarget === undefined) {
      walk.enter(step.path);
      directoryEntry = entry;
    } else if (walk.isAtLinkLimit()) {
      const why = `${mention(step.path)} is part of a loop of links`;
      return { real: step.path, end: { is: 'broken' }, safety: exposed(why) };
    } else {
      walk.followLink(linkTarget);
      if (linkTarget.startsWith('/')) directoryEntry = lstatSync('/');
    }
  }
  return { real: walk.directory, end: { is: 'there', entry: directoryEntry }, safety };
}

/** As `tracePath`, but a file that the caller can overwrite also counts as exposed. */
export function traceFile(path: string, caller: Caller, cwd?: string): Trace {
  const trace = tracePath(path, caller, cwd);
  const { real, end, safety } = trace;
  const isWritable =
    safety.is === 'safe' && end.is === 'there' && mayWrite(caller, real, end.entry);
  if (!isWritable) return trace;
  return { ...trace, safety: exposed(`${caller.who} can overwrite ${mention(real)}`) };
}
