import { lstatSync, type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';
import { tracePath } from '../../core/host/trace.ts';
import { errnoOf } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

/** Where an operand leads. */
export interface Located {
  path: string;
  /** Absent if nothing is there. */
  entry?: Stats;
}

/** The kernel refuses more than a trace does: a file before `..` or a dot, and others' links in a sticky directory. */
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

/** With every link followed. Throws `Unknown` where we cannot see, and for the kernel's files, which differ for each process. */
export function followed({ cwd, caller }: Invocation, word: string): Located {
  if (word === '') throw new Unknown('one of its paths is empty');
  const { real, end } = tracePath(word.startsWith('/') ? word : `${cwd}/${word}`, caller, cwd);
  if (end.is === 'hidden') throw new Unknown(`without the gate, sudo39 cannot see ${nameOf(word)}`);
  if (end.is === 'broken' || real.includes('\ufffd'))
    throw new Unknown(`sudo39 cannot follow ${nameOf(word)}`);
  if (
    /^\/(dev\/(std|fd\/)|proc\/(self|thread-self|\d+)(\/|$))/.test(posix.resolve(cwd, word)) ||
    /^\/proc\/\d/.test(real)
  )
    throw new Unknown(`${nameOf(word)} depends on the process that opens it`);
  if (isRefused(word.startsWith('/') ? word : `${cwd}/${word}`, end.is))
    throw new Unknown(`sudo39 cannot follow ${nameOf(word)}`);
  return { path: real, entry: end.is === 'there' ? end.entry : undefined };
}

/** The name itself, even if it is a link. The word must not end in a slash, a dot or two dots. */
export function named(command: Invocation, word: string): Located {
  if (/(^|\/)(\.\.?)?$/.test(word))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(word)}`);
  const directory = followed(command, posix.dirname(word));
  const path = posix.join(directory.path, posix.basename(word));
  return {
    path,
    entry: directory.entry?.isDirectory() ? lstatSync(path, { throwIfNoEntry: false }) : undefined,
  };
}
