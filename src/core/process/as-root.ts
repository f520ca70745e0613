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

// How a process that already is root runs a plan: the server itself, the runner, or the shell supervisor.

function identityOf({ name, home }: Pick<Account, 'name' | 'home'>): Environment {
  return { HOME: home, USER: name, LOGNAME: name };
}

export function rootIdentity(): Environment {
  if (process.platform === 'win32') return {};
  return identityOf({ name: 'root', home: process.platform === 'darwin' ? '/var/root' : '/root' });
}

/** The words that set variables and then run the command, where nothing else can set them. */
export function throughEnv(variables: Environment, words: string[]): string[] {
  if (Object.keys(variables).length === 0) return words;
  if (words[0]?.includes('='))
    throw new Error('env would take a path with "=" in it for a variable');
  return ['/usr/bin/env', ...assignments(variables), ...words];
}

let canSetpriv: boolean | undefined;

/** The words after which a command runs as the account. */
function becoming({ name, uid, gid }: Account): string[] | undefined {
  const [setpriv, su] = [systemTool('setpriv'), systemTool('su')];
  // busybox has a setpriv that cannot change user, and a su that can.
  canSetpriv ??= toolOutput('setpriv', ['--help'])?.includes('--reuid') === true;
  if (setpriv && canSetpriv)
    return [setpriv, `--reuid=${uid}`, `--regid=${gid}`, '--init-groups', '--'];
  return su === undefined ? undefined : [su, '-s', '/bin/sh', '-c', 'exec "$@"', '--', name, 'sh'];
}

/** Node's own uid option would drop the user's groups, so a system tool changes user. Throws when none can. */
export function wordsAsUser({ path, args, user, env }: Invocation): string[] {
  const account = findAccount(user);
  const become = account && process.platform === 'linux' && becoming(account);
  // The rule's variables come after the change of user, so that they never act on a root process.
  if (become)
    return [...become, ...throughEnv({ ...identityOf(account), ...env }, [path, ...args])];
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
    const words = isRoot ? [plan.path, ...plan.args] : wordsAsUser(plan);
    const env = isRoot ? { ...base, ...rootIdentity(), ...plan.env } : base;
    child = await startChild({ words, cwd: plan.cwd, env, stdin, stream }, observer.onOutput);
  } catch (error) {
    return cannotStart(error, plan);
  }
  observer.onSpawn?.(child.pid);
  observer.onStart();
  child.sendStdin();
  const exit = await within(child.exited, plan.timeoutSecs * 1000, stop);
  const status = stop.aborted ? 'stopped' : 'timed_out';
  const leftovers =
    !exit && (await (windows?.stopTree(child, toolOutput) ?? new Stopper(child).stopAndLook()));
  await child.finish();
  return exit ? { status: 'exited', ...exit } : { status, ...leftovers };
}
