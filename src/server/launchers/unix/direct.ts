import { currentUserName } from '../../../core/host/accounts.ts';
import { childEnvironment, type Environment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import type { Problem } from '../../../core/problem.ts';
import { cannotStart } from '../../../core/process/as-root.ts';
import { type Child, startChild } from '../../../core/process/child.ts';
import type { Leftovers, Outcome, StreamName } from '../../../core/process/outcome.ts';
import { lost } from '../../../core/process/outcome.ts';
import { probe } from '../../../core/process/probe.ts';
import { listProcesses, ProcessTree } from '../../../core/process/processes.ts';
import { hidesOthers } from '../../../core/process/stop.ts';
import { deferred } from '../../../core/process/waiting.ts';
import { asksAgain } from '../../../core/sudo/wordings.ts';
import { firstEndCause } from '../end-cause.ts';
import { type Attempt, promptTimedOut } from '../launcher.ts';
import { waitForCommandStart } from './start-watch.ts';
import {
  type ElevatedKill,
  ElevatedStopper,
  PS_ARGUMENTS,
  readProcessTable,
  type StopMethods,
} from './stop.ts';

// Runs a command by handing it straight to sudo, doas or pkexec, so that narrow rules match and the
// host's log shows the real command. The hard parts are to tell when the command has started, and
// to tell the launcher's failure from the command's. The entry point is `launchDirectly`, at the
// end.

/** What differs between the launchers that are handed the command itself. */
export interface DirectRoute extends StopMethods {
  name: string;
  /** The launcher's whole command line. It may throw, if the plan cannot be expressed as one. */
  words(): string[];
  env?: Environment;
  /** Whether the launcher may ask for a password. */
  prompts: boolean;
  /**
   * Called for an exit that could be the launcher's own. Resolves to undefined if it was the
   * command's.
   */
  readFailure(exitCode: number, stderr: string): Promise<Outcome | undefined>;
}

/** A launcher's own error is shorter than this. More on stderr must be the command's. */
const MOST_LAUNCHER_STDERR = 8192;

/**
 * Signals and lists processes as root, through a command line that never prompts, such as `sudo -n
 * --`.
 */
export function killThrough([launcher, ...options]: [string, ...string[]]): ElevatedKill {
  const elevated = (...words: string[]) =>
    probe(launcher, [...options, ...words], { env: { LC_ALL: 'C' } });
  return {
    async send(signal, pids) {
      const kill = systemTool('kill');
      const killWords = kill ? [kill] : ['/bin/sh', '-c', 'kill "$@"', 'kill'];
      const { succeeded, stderr } = await elevated(
        ...killWords,
        '-s',
        signal,
        '--',
        ...pids.map(String),
      );
      // Neither of these errors is a refusal. A process may have ended meanwhile, and busybox
      // complains of the "--" but goes on to send the signals.
      return succeeded || /No such process|invalid number '--'/.test(stderr);
    },
    async listProcesses() {
      const ps = systemTool('ps');
      const listed = ps === undefined ? undefined : await elevated(ps, ...PS_ARGUMENTS);
      const table = listed?.succeeded ? readProcessTable(listed.stdout) : [];
      // A table without process 1 is not complete.
      return table.some(({ pid }) => pid === 1) ? table : undefined;
    },
  };
}

/**
 * How far a prompt has got, on a host that hides root's processes from us. There, only an askpass
 * helper that is still running shows that the command has not started. Undefined on other hosts.
 */
function hiddenProgress(child: Child): 'asking' | 'unknown' | undefined {
  const table = listProcesses();
  if (!hidesOthers(table, child)) return undefined;
  return new ProcessTree(child.pid).living(table).length > 0 ? 'asking' : 'unknown';
}

/** What we have learned from the launcher's process so far. */
interface Observed {
  hasStarted: boolean;
  hasWrittenStdout: boolean;
  /** The beginning of stderr. */
  stderr: string;
}

/** The outcome when the launcher's process has ended by itself. */
async function outcomeOfExit(
  route: DirectRoute,
  child: Child,
  observed: Observed,
): Promise<Outcome> {
  const exit = await child.exited;
  const { exitCode } = exit;
  const mayBeLaunchers = !observed.hasStarted && observed.stderr.length < MOST_LAUNCHER_STDERR;
  const failure =
    exitCode && mayBeLaunchers ? await route.readFailure(exitCode, observed.stderr) : undefined;
  if (!failure) return { status: 'exited', ...exit };

  // Something on stdout means that the command may have run after all.
  const isInDoubt = observed.hasWrittenStdout && failure.status === 'elevation_failed';
  const outcome = isInDoubt
    ? { ...lost(failure.problem as Problem), suggestedRuleFor: failure.suggestedRuleFor }
    : failure;
  return { ...outcome, launcherStatus: exitCode };
}

/** The outcome when the time for the password prompt ran out, and we tried to stop the launcher. */
function outcomeOfPromptTimeout(
  name: string,
  attempt: Attempt,
  leftovers: Leftovers,
  mayHaveStarted: boolean,
): Outcome {
  const { stillRunning, hasUnnamed } = leftovers;
  if (stillRunning.length > 0 || hasUnnamed) {
    const message = `The prompt of ${name} was not answered in time, and could not be withdrawn.`;
    const hint = 'The command still runs if someone answers it. Ask the user to dismiss it.';
    return { status: 'lost', stillRunning, problem: { code: 'prompt_timeout', message, hint } };
  }
  if (!mayHaveStarted) return promptTimedOut(name, attempt.settings);

  const message = `The time for the prompt of ${name} ran out, but it may have been answered just before.`;
  return { ...lost({ code: 'prompt_timeout', message, hint: '' }), ...leftovers };
}

/**
 * Runs the command through the launcher, and stops it when its time is up or a stop is asked for.
 */
export async function launchDirectly(route: DirectRoute, attempt: Attempt): Promise<Outcome> {
  const { plan, request } = attempt.permit;
  const observed: Observed = { hasStarted: false, hasWrittenStdout: false, stderr: '' };
  const started = deferred();

  function onStart(): void {
    observed.hasStarted = true;
    started.resolve();
  }

  function onOutput(stream: StreamName, chunk: Buffer): Promise<void> | undefined {
    if (stream === 'stdout') {
      observed.hasWrittenStdout = true;
      // Output proves a start, unless a prompt may write here too, as a fingerprint reader's does.
      if (!route.prompts) onStart();
    } else if (observed.stderr.length < MOST_LAUNCHER_STDERR) {
      observed.stderr += chunk.toString();
      // sudo's request to try the password again is no part of the command's output.
      if (route.prompts && !observed.hasStarted && asksAgain(observed.stderr)) return undefined;
    }
    return attempt.onOutput(stream, chunk);
  }

  let child: Child;
  try {
    const env = { ...childEnvironment(), ...route.env };
    const { stdin, stream } = request;
    child = await startChild({ words: route.words(), cwd: plan.cwd, env, stdin, stream }, onOutput);
  } catch (error) {
    return cannotStart(error, plan);
  }

  // Behind a prompt, the input is held back until the command has started.
  if (!route.prompts) child.sendStdin();
  void started.promise.then(() => {
    child.sendStdin();
    attempt.onStart();
  });

  let isOver = false;
  const runsAsSelf = plan.user !== 'root' && plan.user === currentUserName();
  const stopsWatching = () => isOver || observed.hasStarted;
  void waitForCommandStart(child.pid, route.name, runsAsSelf, stopsWatching).then((isSeen) => {
    if (isSeen) onStart();
  });

  const endCause = await firstEndCause({
    ended: child.exited,
    stop: attempt.stop,
    timeoutSecs: plan.timeoutSecs,
    prompt: route.prompts
      ? { secs: attempt.settings.promptTimeoutSecs, started: started.promise }
      : undefined,
  });
  isOver = true;
  if (endCause === 'ended') {
    await child.finish();
    return outcomeOfExit(route, child, observed);
  }

  const progress = route.prompts && !observed.hasStarted ? hiddenProgress(child) : undefined;
  // Use no elevated `kill` while sudo asks for a password: a second sudo would wait for it too.
  const methods = progress === 'asking' ? { launcher: route.launcher } : route;
  const leftovers = await new ElevatedStopper(child, methods).stopAndReport();
  await child.finish();
  if (endCause !== 'prompt_timeout') return { status: endCause, ...leftovers };

  const mayHaveStarted = observed.hasStarted || progress === 'unknown';
  return outcomeOfPromptTimeout(route.name, attempt, leftovers, mayHaveStarted);
}
