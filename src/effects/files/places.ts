import { lstatSync, type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';
import { tracePath } from '../../core/host/trace.ts';
import { errnoOf } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

// Resolves a command's path operand to a real path and what is there now, either following a link
// at its end or not. Predictors use this where the command's own changes cannot alter the result.

/** Where an operand leads. */
export interface Located {
  path: string;
  /** Absent if nothing is there. */
  entry?: Stats;
}

/**
 * Whether the kernel would refuse a path that `tracePath` could follow. It refuses more: a file
 * before ".." or ".", and others' links in a sticky directory. `end` is what the trace found.
 */
function isRefused(path: string, end: string): boolean {
  try {
    statSync(path.replace(/(?<=[^/])\/+$/, ''));
    return false;
  } catch (error) {
    return (
      end === 'there' ||
      errnoOf(error) === 'EACCES' ||
      (errnoOf(error) === 'ENOTDIR' && /\/\.\.(\/|$)/.test(path))
    );
  }
}

/** Paths such as /dev/stdin and /proc/self, which lead elsewhere for each process. */
const PER_PROCESS = /^\/(dev\/(std|fd\/)|proc\/(self|thread-self|\d+)(\/|$))/;

/**
 * Where a word leads, with every link followed. Throws `Unknown` where that cannot be seen, or
 * differs for each process.
 */
export function resolveFollowingLinks({ cwd, caller }: Invocation, word: string): Located {
  if (word === '') throw new Unknown('one of its paths is empty');
  const absolute = word.startsWith('/') ? word : `${cwd}/${word}`;
  const { real, end } = tracePath(absolute, caller, cwd);

  if (end.is === 'hidden') throw new Unknown(`without the gate, sudo39 cannot see ${nameOf(word)}`);
  // U+FFFD stands for bytes that are not UTF-8.
  if (end.is === 'broken' || real.includes('\ufffd'))
    throw new Unknown(`sudo39 cannot follow ${nameOf(word)}`);
  if (PER_PROCESS.test(posix.resolve(cwd, word)) || /^\/proc\/\d/.test(real))
    throw new Unknown(`${nameOf(word)} depends on the process that opens it`);
  if (isRefused(absolute, end.is)) throw new Unknown(`sudo39 cannot follow ${nameOf(word)}`);

  return { path: real, entry: end.is === 'there' ? end.entry : undefined };
}

/**
 * The entry that a word names, even if that is a link. Only the links in its directories are
 * followed. Throws `Unknown` if the word ends in "/", "." or "..".
 */
export function resolveEntry(command: Invocation, word: string): Located {
  if (/(^|\/)(\.\.?)?$/.test(word))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(word)}`);
  const directory = resolveFollowingLinks(command, posix.dirname(word));
  const path = posix.join(directory.path, posix.basename(word));
  return {
    path,
    entry: directory.entry?.isDirectory() ? lstatSync(path, { throwIfNoEntry: false }) : undefined,
  };
}
