import { type Account, findAccount, toolOutput } from '../host/accounts.ts';
import { assignments, type Environment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import type { Invocation, Permit, Plan } from '../policy/verdict.ts';
import { messageOf } from '../problem.ts';
import { escapeForTerminal } from '../text.ts';
import { windows } from '../windows/here.ts';
import { type Child, startChild } from './child.ts';
import { NEVER_STARTED, notElevated, type Observer, type Outcome } from './outcome.ts';
import { Stopper } from './stop.ts';
import { within } from './waiting.ts';

// Runs a permitted command from a process that is already root, and stops it at its time limit. The
// gate and the Windows runner use it, and so does a server that was started as root.

function loginVariables({ name, home }: Pick<Account, 'name' | 'home'>): Environment {
  return { HOME: home, USER: name, LOGNAME: name };
}

/** HOME, USER and LOGNAME for root. */
export function rootIdentity(): Environment {
  if (process.platform === 'win32') return {};
  return loginVariables({
    name: 'root',
    home: process.platform === 'darwin' ? '/var/root' : '/root',
  });
}

/** The command behind /usr/bin/env, for when nothing else can set its variables. */
export function throughEnv(variables: Environment, words: string[]): string[] {
  if (Object.keys(variables).length === 0) return words;
  if (words[0]?.includes('='))
    throw new Error('env would take a path with "=" in it for a variable');
  return ['/usr/bin/env', ...assignments(variables), ...words];
}

let setprivCanChangeUser: boolean | undefined;

/** The words to put before a command so that it runs as the account. */
function switchUserPrefix({ name, uid, gid }: Account): string[] | undefined {
  const setpriv = systemTool('setpriv');
  const su = systemTool('su');
  // busybox has a setpriv that cannot change user, and a su that can.
  setprivCanChangeUser ??= toolOutput('setpriv', ['--help'])?.includes('--reuid') === true;
  if (setpriv && setprivCanChangeUser)
    return [setpriv, `--reuid=${uid}`, `--regid=${gid}`, '--init-groups', '--'];
  return su === undefined ? undefined : [su, '-s', '/bin/sh', '-c', 'exec "$@"', '--', name, 'sh'];
}

/**
 * The command line that runs a command as another user. Node's own `uid` option would drop the
 * user's groups, so a system tool makes the change. Throws when none can.
 */
export function commandAsUser({ path, args, user, env }: Invocation): string[] {
  const account = findAccount(user);
  const prefix = account && process.platform === 'linux' ? switchUserPrefix(account) : undefined;
  if (account && prefix) {
    // The rule's variables come after the change of user, so they never act on a root process.
    return [...prefix, ...throughEnv({ ...loginVariables(account), ...env }, [path, ...args])];
  }

  const sudo = systemTool('sudo');
  if (account && sudo)
    return [sudo, '-n', '-H', '-u', user, ...assignments(env), '--', path, ...args];
  throw new Error(
    `running as ${escapeForTerminal(user)} needs that account, and setpriv, su or sudo`,
  );
}

export function cannotStart(error: unknown, { cwd, path }: Plan): Outcome {
  return notElevated(
    'unavailable',
    `The command could not be started: ${escapeForTerminal(messageOf(error))}.`,
    windows?.storeAppHint(path) ??
      `Check that the program is executable and that this user can enter ${escapeForTerminal(cwd)}, or give another cwd.`,
  );
}

/** Runs the plan to its end. `base` is the environment before the rule's variables are added. */
export async function runAsRoot(
  { plan, request: { stdin, stream } }: Permit,
  base: Environment,
  observer: Observer,
  stop: AbortSignal,
): Promise<Outcome> {
  if (stop.aborted) return NEVER_STARTED;

  let child: Child;
  try {
    const isRoot = plan.user === 'root';
    const words = isRoot ? [plan.path, ...plan.args] : commandAsUser(plan);
    const env = isRoot ? { ...base, ...rootIdentity(), ...plan.env } : base;
    child = await startChild({ words, cwd: plan.cwd, env, stdin, stream }, observer.onOutput);
  } catch (error) {
    return cannotStart(error, plan);
  }

  observer.onSpawn?.(child.pid);
  observer.onStart();
  child.sendStdin();

  const exit = await within(child.exited, plan.timeoutSecs * 1000, stop);
  if (exit) {
    await child.finish();
    return { status: 'exited', ...exit };
  }

  const status = stop.aborted ? 'stopped' : 'timed_out';
  const stopping = windows?.stopTree(child, toolOutput) ?? new Stopper(child).stopAndReport();
  const leftovers = await stopping;
  await child.finish();
  return { status, ...leftovers };
}
