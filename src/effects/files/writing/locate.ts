import { lstatSync, readFileSync, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import { Unknown } from '../../effect.ts';
import { nameOf } from '../../words.ts';
import type { Located } from '../places.ts';

// A command with several operands changes the tree as it goes, so each step on the way to a file counts.

/** The program gives up on one operand. The message is a clause, as in "/a does not exist". */
export class Fails extends Error {}

export interface Way {
  /** Whether a link at the end is followed. A closing slash follows it anyway. */
  follows?: boolean;
  /** Is told of each path on the way. It returns true for a directory that the command has made by then. */
  passes(path: string, entry: Stats | undefined, isTyped: boolean): boolean;
}

const MOST_LINKS = 40;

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

/** In a directory such as /tmp, the kernel can keep even root from another user's link or file. */
export function requireUnprotected(path: string, entry: Stats): void {
  if (entry.uid === 0) return;
  const { mode, uid } = lstatSync(posix.dirname(path));
  if (!(mode & 0o1000) || !(mode & 0o022) || uid === entry.uid) return;
  const setting = `/proc/sys/fs/protected_${entry.isSymbolicLink() ? 'symlinks' : 'regular'}`;
  if (orUndefined(() => readFileSync(setting, 'utf8')) !== '0\n')
    throw new Unknown(
      `the kernel may keep root from ${nameOf(path)}, which is a user's in a shared directory`,
    );
}

/** Follows an absolute path as the kernel would. Only its last name may be missing. */
export function locate(whole: string, { follows, passes }: Way): Located {
  const stepsOf = (text: string, isTyped: boolean) =>
    text.split('/').map((name) => ({ name, isTyped }));
  const pending = stepsOf(whole, true).reverse();
  let [directory, links] = ['/', 0];
  for (let step = pending.pop(); step; step = pending.pop()) {
    const path = posix.join(directory, step.name);
    if (/^\.{0,2}$/.test(step.name)) {
      directory = path;
      continue;
    }
    const entry = entryAt(path);
    if (passes(path, entry, step.isTyped) || entry?.isDirectory()) directory = path;
    else if (entry?.isSymbolicLink() && (follows || pending.length > 0)) {
      if (++links > MOST_LINKS) throw new Unknown(`${nameOf(path)} is part of a loop of links`);
      requireUnprotected(path, entry);
      const target = readlinkSync(path);
      pending.push(...stepsOf(target, false).reverse());
      if (target.startsWith('/')) directory = '/';
    } else if (pending.length === 0) return { path, entry };
    else throw new Fails(`${nameOf(path)} ${entry ? 'is not a directory' : 'does not exist'}`);
  }
  return { path: directory, entry: entryAt(directory) };
}
