import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { quote } from 'shlex';
import { errnoOf, messageOf, orUndefined, type Problem } from '../core/problem.ts';
import type { ProblemFacts } from '../core/problem-facts.ts';
import { escapeForTerminal } from '../core/text.ts';
import { shellWord } from './shell-line.ts';

// Explains why an audit log cannot be written, and how to mend that. Nothing runs without its
// record, so these words appear in refusals, and in the report of `sudo39 doctor`.

/** Both are clauses with no capital and no full stop, to be put into a longer sentence. */
export interface Obstacle {
  cause: string;
  fix: string;
}

/** Explains a "permission denied" by who owns the log, if it exists. */
function permissionObstacle(path: string): Obstacle {
  const ownerId = orUndefined(() => statSync(path).uid);
  const userId = process.getuid?.();
  if (ownerId === undefined) {
    const directory = dirname(path);
    return {
      cause: `this user may not make files in ${directory}`,
      fix: `get the right to write in ${directory}`,
    };
  }
  if (ownerId === userId) {
    return {
      cause: `the mode of ${path} shuts its owner out`,
      fix: `run \`chmod u+rw ${quote(path)}\``,
    };
  }
  return {
    cause: `${path} belongs to ${ownerId === 0 ? 'root' : `the user with id ${ownerId}`}`,
    fix: `run \`sudo chown ${userId} ${quote(path)}\``,
  };
}

function mkdirCommand(directory: string): string {
  return `mkdir ${process.platform === 'win32' ? '' : '-p '}${shellWord(directory)}`;
}

/**
 * Explains the error that a write to the log at `path` met. `makeDirectory` is the command to
 * suggest for a missing directory, where that is not mkdir.
 */
export function obstacleTo(path: string, error: unknown, makeDirectory?: string): Obstacle {
  const directory = dirname(path);
  switch (errnoOf(error)) {
    case 'ENOENT':
      return {
        cause: `the directory ${directory} does not exist`,
        fix: `run \`${makeDirectory ?? mkdirCommand(directory)}\``,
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
      return permissionObstacle(path);
    case 'EPERM':
      return {
        cause: `${path} or its directory is protected`,
        fix: 'lift its access list or its read-only or immutable flag',
      };
    default:
      return { cause: `${path} cannot be written (${messageOf(error)})`, fix: 'remove that cause' };
  }
}

/** `obstacleTo` for the server's log, which the user can also move elsewhere. */
export function auditFileObstacle(path: string, error: unknown): Obstacle {
  const { cause, fix } = obstacleTo(path, error);
  return { cause, fix: `${fix}, or set SUDO39_AUDIT_FILE to another file` };
}

/** The message and the hint for a request that the gate refused because its log took no record. */
export function gateLogWording(facts: ProblemFacts & { is: 'unrecorded' }) {
  const error = Object.assign(new Error(facts.cause), { code: facts.errno });
  const { cause, fix } = obstacleTo(facts.path, error, 'sudo39 install');
  return {
    message: escapeForTerminal(`Nothing was done, because the gate could not record it: ${cause}.`),
    hint: escapeForTerminal(`Since ${cause}, an administrator must ${fix}.`),
  };
}

/**
 * Takes what a write to the audit log returned, and throws if the write failed. A person's action,
 * such as an answer or a change of policy, must not happen unrecorded.
 */
export function requireRecorded(problem: Problem | undefined): void {
  if (!problem) return;
  const { message } = problem.facts?.is === 'unrecorded' ? gateLogWording(problem.facts) : problem;
  throw new Error(message);
}
