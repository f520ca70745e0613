import type { Account } from '../host/accounts.ts';
import { type Caller, GROUP_WRITABLE } from '../host/caller.ts';
import { childEnvironment } from '../host/environment.ts';
import { LIMITS } from '../limits.ts';
import { orUndefined } from '../problem.ts';
import { commandAsUser } from '../process/as-root.ts';
import { runTool } from '../process/run-tool.ts';

// The gate and the approver run as root, but must know what the gate's user can read and write.
// Only the kernel can judge groups and access lists, so they ask it through a shell run as that
// user.

/** The most paths for which one request may have a shell started. */
const MOST_WRITE_CHECKS = 256;
const SHELL_TIMEOUT_MS = 1000;

/** Returns root's view of a user's rights. It caches its answers, so make one for each request. */
export function callerFromRoot({ name, uid }: Account): Caller {
  const isWritable = new Map<string, boolean>();
  let shell: string[] | undefined;

  /** Runs a shell script as the user. Returns what it printed, or nothing if it failed. */
  function runAsUser(script: string, ...args: string[]): Buffer | undefined {
    const result = orUndefined(() => {
      shell ??= commandAsUser({ path: '/bin/sh', args: ['-c'], user: name, env: {} });
      return runTool([...shell, script, 'sh', ...args], {
        env: childEnvironment(),
        stdio: ['ignore', 'pipe', 'ignore'],
        timeoutMs: SHELL_TIMEOUT_MS,
        // The user can suspend their own process, and then only KILL ends it.
        killSignal: 'SIGKILL',
        maxOutputBytes: 2 * LIMITS.stdinBytes,
      });
    });
    return result?.status === 0 ? result.stdout : undefined;
  }

  return {
    who: name,
    owns: (entry) => entry.uid === uid,
    hasWriteAccess(path, { mode }) {
      // On Linux an access list that grants writing shows in the group's bit, so no shell is
      // needed.
      if ((mode & GROUP_WRITABLE) === 0) return false;
      // To be safe, a path counts as writable unless the shell confirms that it is not.
      if (!isWritable.has(path) && isWritable.size < MOST_WRITE_CHECKS)
        isWritable.set(path, !runAsUser('[ ! -w "$1" ]', path));
      return isWritable.get(path) ?? true;
    },
    // Root never opens the file, which the user could swap for a link to a secret, a pipe or a
    // device.
    read: (path, mostBytes) =>
      runAsUser('[ -f "$1" ] && exec head -c "$2" "$1"', path, `${mostBytes}`),
  };
}
