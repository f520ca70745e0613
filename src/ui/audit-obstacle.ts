import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { quote } from 'shlex';
import { errnoOf, messageOf, orUndefined, type Problem } from '../core/problem.ts';
import type { ProblemFacts } from '../core/problem-facts.ts';
import { escapeForTerminal } from '../core/text.ts';
import { shellWord } from './shell-line.ts';

/** Why a log takes no record, and the way out. Both are clauses, for a hint and for `doctor` alike. */
export interface Obstacle {
  cause: string;
  fix: string;
}

function lackingRights(path: string): Obstacle {
  const owner = orUndefined(() => statSync(path).uid);
  const own = process.getuid?.();
  if (owner === undefined) {
    const directory = dirname(path);
    return {
      cause: `this user may not make files in ${directory}`,
      fix: `get the right to write in ${directory}`,
    };
  }
  if (owner === own)
    return {
      cause: `the mode of ${path} shuts its owner out`,
      fix: `run \`chmod u+rw ${quote(path)}\``,
    };
  return {
    cause: `${path} belongs to ${owner === 0 ? 'root' : `the user with id ${owner}`}`,
    fix: `run \`sudo chown ${own} ${quote(path)}\``,
  };
}

export function obstacleTo(path: string, error: unknown, makeDirectory?: string): Obstacle {
  const directory = dirname(path);
  switch (errnoOf(error)) {
    case 'ENOENT':
      return {
        cause: `the directory ${directory} does not exist`,
        fix: `run \`${makeDirectory ?? `mkdir ${process.platform === 'win32' ? '' : '-p '}${shellWord(directory)}`}\``,
      };
    case 'ENOTDIR':
      return {
        cause: `a part of ${directory} is not a directory`,
        fix: 'put a directory in its place',
      };
    case 'ENOSPC':
      return { cause: `the disk that holds ${directory} is full`, fix: 'make room on that disk' };
    case 'EROFS':
      return {
        cause: `${directory} is on a read-only file system`,
        fix: 'mount that file system for writing',
      };
    case 'EFTYPE':
    case 'EISDIR':
    case 'ENXIO':
      return { cause: `${path} is not a regular file`, fix: 'keep the log in a regular file' };
    case 'EACCES':
      return lackingRights(path);
    case 'EPERM':
      return {
        cause: `${path} or its directory is protected`,
        fix: 'lift its access list or its read-only or immutable flag',
      };
    default:
      return { cause: `${path} cannot be written (${messageOf(error)})`, fix: 'remove that cause' };
  }
}

export function auditFileObstacle(path: string, error: unknown): Obstacle {
  const { cause, fix } = obstacleTo(path, error);
  return { cause, fix: `${fix}, or set SUDO39_AUDIT_FILE to another file` };
}

/** For a problem with the gate's own log. */
export function gateLogWording({
  path,
  errno,
  cause: message,
}: ProblemFacts & { is: 'unrecorded' }) {
  const { cause, fix } = obstacleTo(
    path,
    Object.assign(new Error(message), { code: errno }),
    'sudo39 install',
  );
  return {
    message: escapeForTerminal(`Nothing was done, because the gate could not record it: ${cause}.`),
    hint: escapeForTerminal(`Since ${cause}, an administrator must ${fix}.`),
  };
}

/** For a person's own action, which must not happen unrecorded. */
export function requireRecorded(problem: Problem | undefined): void {
  if (problem)
    throw new Error(
      (problem.facts?.is === 'unrecorded' ? gateLogWording(problem.facts) : problem).message,
    );
}
