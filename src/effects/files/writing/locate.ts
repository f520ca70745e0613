import { lstatSync, readFileSync, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { PathWalk } from '../../../core/host/path-walk.ts';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import { Unknown } from '../../effect.ts';
import { nameOf } from '../../words.ts';
import { SHARED_WRITE, STICKY } from '../modes.ts';
import type { Located } from '../places.ts';

// Follows a path name by name, for the predictors that use a `Draft`. A command with several
// operands changes the tree as it goes, so the draft must be told of each step on the way to a
// file, and not just of where it ends.

/**
 * Thrown where the real program would give up on one operand. The message is a clause, as in "/a
 * does not exist".
 */
export class OperandFailure extends Error {}

export interface LocateOptions {
  /** Whether a link at the end is followed. A closing slash follows it anyway. */
  follows?: boolean;
  /**
   * Called for each path on the way. `isTyped` is false for a name that comes from a link's target.
   * It returns true if the command has made a directory there by then.
   */
  visit(path: string, entry: Stats | undefined, isTyped: boolean): boolean;
}

/** What is at a path, without following a link. Throws `Unknown` where that cannot be told. */
export function entryAt(path: string): Stats | undefined {
  if (/^\/proc\/(self|thread-self|\d+)$/.test(path))
    throw new Unknown('one of its paths differs for each process');
  if (path.includes('\ufffd')) throw new Unknown(`sudo39 cannot read the name ${nameOf(path)}`);
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw errnoOf(error) === 'EACCES'
      ? new Unknown(`without the gate, sudo39 cannot see ${nameOf(path)}`)
      : error;
  }
}

/**
 * Throws `Unknown` for another user's link or file in a directory such as /tmp, where the kernel
 * can keep even root from using it.
 */
export function requireUnprotected(path: string, entry: Stats): void {
  if (entry.uid === 0) return;
  const { mode, uid } = lstatSync(posix.dirname(path));
  const isShared = (mode & STICKY) !== 0 && (mode & SHARED_WRITE) !== 0;
  if (!isShared || uid === entry.uid) return;
  const setting = `/proc/sys/fs/protected_${entry.isSymbolicLink() ? 'symlinks' : 'regular'}`;
  if (orUndefined(() => readFileSync(setting, 'utf8')) !== '0\n')
    throw new Unknown(
      `the kernel may keep root from ${nameOf(path)}, which is a user's in a shared directory`,
    );
}

/** Follows an absolute path as the kernel would. Only its last name may be missing. */
export function locate(whole: string, { follows, visit }: LocateOptions): Located {
  const walk = new PathWalk(whole);
  for (let step = walk.next(); step; step = walk.next()) {
    const { name, path, isTyped } = step;
    if (name === '..') {
      walk.enter(path);
      continue;
    }

    const entry = entryAt(path);
    const isLast = () => walk.remainingNames().length === 0;
    if (visit(path, entry, isTyped) || entry?.isDirectory()) {
      walk.enter(path);
    } else if (entry?.isSymbolicLink() && (follows || !isLast())) {
      if (walk.isAtLinkLimit()) throw new Unknown(`${nameOf(path)} is part of a loop of links`);
      requireUnprotected(path, entry);
      walk.followLink(readlinkSync(path));
    } else if (isLast()) {
      return { path, entry };
    } else {
      throw new OperandFailure(
        `${nameOf(path)} ${entry ? 'is not a directory' : 'does not exist'}`,
      );
    }
  }
  return { path: walk.directory, entry: entryAt(walk.directory) };
}
