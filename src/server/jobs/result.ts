import { DEFAULT_TIMEOUT_SECS } from '../../core/limits.ts';
import type { Problem } from '../../core/problem.ts';
import type { Outcome, StreamName } from '../../core/process/outcome.ts';
import type { Codec } from './codec.ts';
import type { ToolResult } from './result-schema.ts';
import type { Run } from './run.ts';
import { StreamReader, type View } from './views.ts';

export interface Reading {
  limit: number;
  legacy?: Codec;
}

function moreTime({ plan, launcher }: Run): string {
  const administrator = !plan.isCeilingFromRule
    ? `The ceiling is SUDO39_TIMEOUT_SECS${launcher === 'gate' ? `, and under the gate ${DEFAULT_TIMEOUT_SECS} s at most` : ''}, unless an administrator sets timeout_secs in a rule for this command.`
    : `The rule's ceiling is ${plan.ceilingSecs} s, which an administrator can raise with its timeout_secs.`;
  const askedForLess = plan.timeoutSecs < plan.ceilingSecs;
  return `${askedForLess ? 'Pass a larger timeout_secs. ' : ''}${administrator} For a long job also pass background: true, and follow it with sudo39_output.`;
}

/** What keeps a stop from being called complete. */
function shortfallOf({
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

function problemOf(run: Run, outcome: Outcome): Problem | undefined {
  const { status, problem } = outcome;
  if (problem || (status !== 'timed_out' && status !== 'stopped')) return problem;
  const shortfall = shortfallOf(outcome);
  if (status === 'stopped') {
    return shortfall
      ? {
          code: status,
          message: `The run was told to stop, but ${shortfall.fact}.`,
          hint: shortfall.advice,
        }
      : {
          code: status,
          message: 'The run was stopped.',
          hint: 'It may have done part of its work.',
        };
  }
  const message = `timed out after ${run.plan.timeoutSecs} seconds, ${shortfall ? `but ${shortfall.fact}` : 'and was stopped'}.`;
  return {
    code: status,
    message,
    hint: shortfall ? `${shortfall.advice} ${moreTime(run)}` : moreTime(run),
  };
}

/** apt can be told to wait for dpkg's lock, but not for those on its lists and downloads. */
function lockAdvice({ plan, outcome }: Run, stderr: View | undefined): string | undefined {
  const isApt = /\/apt(-get)?$/.test(plan.path) && outcome?.exitCode === 100;
  // The path is there in every language.
  if (!isApt || !/\/var\/(lib\/apt\/lists|cache\/apt\/archives)\/lock\b/.test(stderr?.text ?? ''))
    return undefined;
  return 'If another apt holds the lock, such as the daily update, wait a few seconds and retry. Do not remove the lock file.';
}

export function excerptOf(run: Run, stream: StreamName, { limit, legacy }: Reading): View {
  const howToRead = (offset: number) =>
    `Read them with sudo39_output {"run_id": "${run.id}", "stream": "${stream}", "offset": ${offset}}, or "search".`;
  return new StreamReader(run.output[stream], legacy).excerpt(limit, howToRead);
}

/** How the run stands now, with the given views of its output. */
export function resultOf(run: Run, views: Partial<Record<StreamName, View>> = {}): ToolResult {
  const { outcome, request, output, waitingFor, refusal } = run;
  if (refusal) return refusal;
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

export function excerptedResult(run: Run, reading: Reading): ToolResult {
  return resultOf(run, {
    stdout: excerptOf(run, 'stdout', reading),
    stderr: excerptOf(run, 'stderr', reading),
  });
}
