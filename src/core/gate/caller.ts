import { spawnSync } from 'node:child_process';
import type { Account } from '../host/accounts.ts';
import { type Caller, GROUP_WRITABLE } from '../host/caller.ts';
import { childEnvironment } from '../host/environment.ts';
import { LIMITS } from '../limits.ts';
import { orUndefined } from '../problem.ts';
import { wordsAsUser } from '../process/as-root.ts';

const MOST_QUESTIONS = 256;

/**
 * The calling user, as root sees them during one request.
 * Groups and access lists are the kernel's to judge, so a process of theirs asks it.
 */
export function callerFromRoot({ name, uid }: Account): Caller {
  const answers = new Map<string, boolean>();
  let shell: string[] | undefined;
  /** What the script printed, if it succeeded. The user can suspend it, and then only KILL ends it. */
  function asUser(script: string, ...args: string[]): Buffer | undefined {
    const ended = orUndefined(() => {
      shell ??= wordsAsUser({ path: '/bin/sh', args: ['-c'], user: name, env: {} });
      const [file = '', ...words] = [...shell, script, 'sh', ...args];
      const limits = {
        timeout: 1000,
        killSignal: 'SIGKILL',
        maxBuffer: 2 * LIMITS.stdinBytes,
      } as const;
      return spawnSync(file, words, {
        env: childEnvironment(),
        stdio: ['ignore', 'pipe', 'ignore'],
        ...limits,
      });
    });
    return ended?.status === 0 ? ended.stdout : undefined;
  }
  return {
    who: name,
    owns: (entry) => entry.uid === uid,
    hasWriteAccess(path, { mode }) {
      if ((mode & GROUP_WRITABLE) === 0) return false;
      if (!answers.has(path) && answers.size < MOST_QUESTIONS)
        answers.set(path, !asUser('[ ! -w "$1" ]', path));
      // No answer means yes.
      return answers.get(path) ?? true;
    },
    // Root never opens the file, which the user could swap for a link to a secret, a pipe or a device.
    read: (path, mostBytes) =>
      asUser('[ -f "$1" ] && exec head -c "$2" "$1"', path, `${mostBytes}`),
  };
}
