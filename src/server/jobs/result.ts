import { DEFAULT_TIMEOUT_SECS } from '../../core/limits.ts';
import type { Problem } from '../../core/problem.ts';
import type { Outcome, StreamName } from '../../core/process/outcome.ts';
import type { Codec } from './codec.ts';
import type { ToolResult } from './result-schema.ts';
import type { Run } from './run.ts';
import { StreamReader, type View } from './views.ts';

// Turns a run, finished or not, into the result that the agent gets: its status, a part of its
// output, and advice on what to do next.

/** How output is turned into text for a result. */
export interface OutputOptions {
  /** The most bytes to show of each stream. */
  limit: number;
  /** The host's code page, on Windows. */
  legacy?: Codec;
}

/** The hint for a run that timed out. */
function howToGetMoreTime({ plan, launcher }: Run): string {
  const gateLimit =
    launcher === 'gate' ? `, and under the gate ${DEFAULT_TIMEOUT_SECS} s at most` : '';
  const administrator = plan.isCeilingFromRule
    ? `The rule's ceiling is ${plan.ceilingSecs} s, which an administrator can raise with its timeout_secs.`
    : `The ceiling is SUDO39_TIMEOUT_SECS${gateLimit}, unless an administrator sets timeout_secs in a rule for this command.`;
  const askedForLess = plan.timeoutSecs < plan.ceilingSecs;
  return `${askedForLess ? 'Pass a larger timeout_secs. ' : ''}${administrator} For a long job also pass background: true, and follow it with sudo39_output.`;
}

/** What a stop has left running, or may have. Nothing if all processes are known to have ended. */
function describeLeftovers({
  stillRunning = [],
  isUnconfirmed,
}: Outcome): { fact: string; advice: string } | undefined {
  if (stillRunning.length > 0) {
    return {
      fact: `these processes are still running: ${stillRunning.join(', ')}${isUnconfirmed ? ', and perhaps others' : ''}`,
      advice: 'sudo39 could not end them. Tell the user, and do not start it again.',
    };
  }
  if (!isUnconfirmed) return undefined;
  return {
    fact: 'it could not be confirmed that all of its processes have ended',
    advice: 'Ask the user to look for them before you start it again.',
  };
}

/** The error to report for a run that has ended. A stop and a time-out get theirs here. */
function problemOf(run: Run, outcome: Outcome): Problem | undefined {
  const { status, problem } = outcome;
  if (problem || (status !== 'timed_out' && status !== 'stopped')) return problem;
  const leftovers = describeLeftovers(outcome);

  if (status === 'timed_out') {
    const ending = leftovers ? `but ${leftovers.fact}` : 'and was stopped';
    const message = `timed out after ${run.plan.timeoutSecs} seconds, ${ending}.`;
    const moreTime = howToGetMoreTime(run);
    return {
      code: status,
      message,
      hint: leftovers ? `${leftovers.advice} ${moreTime}` : moreTime,
    };
  }
  if (leftovers) {
    const message = `The run was told to stop, but ${leftovers.fact}.`;
    return { code: status, message, hint: leftovers.advice };
  }
  return {
    code: status,
    message: 'The run was stopped.',
    hint: 'It may have done part of its work.',
  };
}

const APT_ERROR_EXIT = 100;
/** apt's message is translated, but names the lock file in every language. */
const APT_LOCK_FILE = /\/var\/(lib\/apt\/lists|cache\/apt\/archives)\/lock\b/;

/**
 * Advice for an apt that met a lock. It can wait for dpkg's, but not for those on its lists and
 * downloads.
 */
function lockAdvice({ plan, outcome }: Run, stderr: View | undefined): string | undefined {
  const isFailedApt = /\/apt(-get)?$/.test(plan.path) && outcome?.exitCode === APT_ERROR_EXIT;
  if (!isFailedApt || !APT_LOCK_FILE.test(stderr?.text ?? '')) return undefined;
  return 'If another apt holds the lock, such as the daily update, wait a few seconds and retry. Do not remove the lock file.';
}

/** The start and the end of one of a run's streams, within the limit. */
export function excerptOf(run: Run, stream: StreamName, { limit, legacy }: OutputOptions): View {
  const howToRead = (offset: number) =>
    `Read them with sudo39_output {"run_id": "${run.id}", "stream": "${stream}", "offset": ${offset}}, or "search".`;
  return new StreamReader(run.output[stream], legacy).excerpt(limit, howToRead);
}

/** How the run stands now, with the given views of its output. */
export function resultOf(run: Run, views: Partial<Record<StreamName, View>> = {}): ToolResult {
  const { outcome, request, output, waitingFor, refusal } = run;
  if (refusal) return refusal;

  // If the command never ran, any output is the launcher's, and is not shown as the command's.
  const neverRan = outcome?.status === 'elevation_failed' || outcome?.status === 'denied';
  const { stdout, stderr } = neverRan ? {} : views;
  const progress = waitingFor ? `Not started yet: waiting for ${waitingFor}. ` : '';
  const notes = [
    outcome ? outcome.note : `${progress}Follow it with sudo39_output; end it with sudo39_stop.`,
    !outcome && run.launcherRemark,
    run.plan.caveat,
    outcome?.change?.warning,
    lockAdvice(run, stderr),
    stdout?.note,
    stderr?.note,
  ];
  return {
    status: outcome?.status ?? 'running',
    run_id: run.id,
    program: request.command,
    args: run.plan.args,
    mode: request.mode,
    launcher: run.launcher,
    launcher_exit_status: outcome?.launcherStatus ?? outcome?.exitCode,
    exit_code: outcome?.exitCode,
    signal: outcome?.signal,
    duration_ms: run.durationMs,
    stdout: stdout?.text,
    stderr: stderr?.text,
    stdout_bytes: neverRan ? undefined : output.stdout.total,
    stderr_bytes: neverRan ? undefined : output.stderr.total,
    stdout_truncated: stdout?.truncated,
    stderr_truncated: stderr?.truncated,
    next_offset: stdout?.nextOffset ?? stderr?.nextOffset,
    still_running: outcome?.stillRunning?.length ? outcome.stillRunning : undefined,
    changed: outcome?.change?.changed,
    note: notes.filter(Boolean).join(' ') || undefined,
    error: outcome && problemOf(run, outcome),
  };
}

/** How the run stands now, with the start and the end of both its streams. */
export function resultWithExcerpts(run: Run, reading: OutputOptions): ToolResult {
  return resultOf(run, {
    stdout: excerptOf(run, 'stdout', reading),
    stderr: excerptOf(run, 'stderr', reading),
  });
}
