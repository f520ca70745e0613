import { ownName } from '../../../core/host/accounts.ts';
import { childEnvironment, type Environment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import type { Problem } from '../../../core/problem.ts';
import { cannotStart } from '../../../core/process/as-root.ts';
import { type Child, startChild } from '../../../core/process/child.ts';
import type { Leftovers, Outcome } from '../../../core/process/outcome.ts';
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

/** A launcher that is handed the command itself, so that narrow rules match and the host's log shows it. */
export interface DirectRoute extends StopMethods {
  name: string;
  /** May throw, when the plan cannot be put into words. */
  words(): string[];
  env?: Environment;
  prompts: boolean;
  /** Given an end that could be the launcher's own failure. Nothing when it was the command's. */
  readFailure(exitCode: number, stderr: string): Promise<Outcome | undefined>;
}

const LAUNCHER_WORDS_BYTES = 8192;

/** `launcherWords` elevate without asking anyone. */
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
      // busybox complains of the "--", and goes on to send the signals.
      return succeeded || /No such process|invalid number '--'/.test(stderr);
    },
    async listProcesses() {
      const ps = systemTool('ps');
      const listed = ps === undefined ? undefined : await elevated(ps, ...PS_ARGUMENTS);
      const table = listed?.succeeded ? readProcessTable(listed.stdout) : [];
      return table.some(({ pid }) => pid === 1) ? table : undefined;
    },
  };
}

/** Where root's processes are hidden, only a password helper that is still there shows that nothing has started. */
function hiddenProgress(child: Child): 'asking' | 'unknown' | undefined {
  const table = listProcesses();
  if (!hidesOthers(table, child)) return undefined;
  return new ProcessTree(child.pid).living(table).length > 0 ? 'asking' : 'unknown';
}

export async function launchDirectly(route: DirectRoute, attempt: Attempt): Promise<Outcome> {
  const { plan, request } = attempt.permit;
  const input = { stdin: request.stdin, stream: request.stream };
  const started = deferred();
  let hasStarted = false;
  let isOver = false;
  let hasWrittenStdout = false;
  let stderr = '';
  let child: Child;

  function onStart(): void {
    if (hasStarted) return;
    hasStarted = true;
    started.resolve();
  }

  try {
    const env = { ...childEnvironment(), ...route.env };
    child = await startChild(
      { words: route.words(), cwd: plan.cwd, env, ...input },
      (stream, chunk) => {
        if (stream === 'stdout') {
          hasWrittenStdout = true;
          // A prompt may write here too, as a fingerprint reader's does. Otherwise only the command can.
          if (!route.prompts) onStart();
        } else if (stderr.length < LAUNCHER_WORDS_BYTES) {
          stderr += chunk.toString();
          if (route.prompts && !hasStarted && asksAgain(stderr)) return undefined;
        }
        return attempt.onOutput(stream, chunk);
      },
    );
  } catch (error) {
    return cannotStart(error, plan);
  }
  if (!route.prompts) child.sendStdin();
  void started.promise.then(() => {
    child.sendStdin();
    attempt.onStart();
  });
  const asSelf = plan.user !== 'root' && plan.user === ownName();
  void waitForCommandStart(child.pid, route.name, asSelf, () => isOver || hasStarted).then(
    (seen) => seen && onStart(),
  );

  const endCause = await firstEndCause({
    ended: child.exited,
    stop: attempt.stop,
    timeoutSecs: plan.timeoutSecs,
    prompt: route.prompts
      ? { secs: attempt.settings.promptTimeoutSecs, started: started.promise }
      : undefined,
  });
  isOver = true;
  const progress =
    endCause !== 'ended' && route.prompts && !hasStarted ? hiddenProgress(child) : undefined;
  // While sudo asks for a password, a second sudo would wait for the answer too.
  const means = progress === 'asking' ? { launcher: route.launcher } : route;
  const leftovers =
    endCause === 'ended'
      ? { stillRunning: [] }
      : await new ElevatedStopper(child, means).stopAndLook();
  await child.finish();

  if (endCause === 'ended') {
    const exit = await child.exited;
    const couldBeLauncher = !hasStarted && exit.exitCode && stderr.length < LAUNCHER_WORDS_BYTES;
    const failure = couldBeLauncher
      ? await route.readFailure(exit.exitCode as number, stderr)
      : undefined;
    if (!failure) return { status: 'exited', ...exit };
    const isInDoubt = hasWrittenStdout && failure.status === 'elevation_failed';
    return {
      ...(isInDoubt ? lost(failure.problem as Problem) : failure),
      launcherStatus: exit.exitCode,
    };
  }
  if (endCause !== 'prompt_timeout') return { status: endCause, ...leftovers };
  const { stillRunning, hasUnnamed }: Leftovers = leftovers;
  if (stillRunning.length === 0 && !hasUnnamed) {
    if (!hasStarted && progress !== 'unknown') return promptTimedOut(route.name, attempt.settings);
    const message = `The time for the prompt of ${route.name} ran out, but it may have been answered just before.`;
    return { ...lost({ code: 'prompt_timeout', message, hint: '' }), ...leftovers };
  }
  const message = `The prompt of ${route.name} was not answered in time, and could not be withdrawn.`;
  const hint = 'The command still runs if someone answers it. Ask the user to dismiss it.';
  return { status: 'lost', stillRunning, problem: { code: 'prompt_timeout', message, hint } };
}
