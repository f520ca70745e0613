import { constants } from 'node:os';
import type { StreamName } from '../core/process/outcome.ts';
import { within } from '../core/process/waiting.ts';
import { resultOf } from '../server/jobs/result.ts';
import type { ToolResult } from '../server/jobs/result-schema.ts';
import { Run } from '../server/jobs/run.ts';
import { printError } from './subcommand.ts';

// Streams a running command's output as if it were this process's own, and works out the exit code.
// `sudo39 run` and wrap's `sudo` use it.

/** The exit code after a timeout, as with timeout(1). */
export const TIMED_OUT = 124;

/** The exit code that a shell reports for a command that this signal ended. */
export const exitCodeForSignal = (name: string | undefined) =>
  128 + (constants.signals[name as NodeJS.Signals] ?? 0);

/** Where a run's output goes. */
export interface Outlet {
  /** If this returns a promise, further output waits until it settles. */
  write(stream: StreamName, chunk: Buffer): Promise<void> | undefined;
  warn(line: string): void;
  /** Calls `action` when nothing reads stdout any more, as after `| head`. */
  onLostReader(action: () => void): void;
}

/** This process's stdout and stderr. */
const ownOutlet: Outlet = {
  write(name, chunk) {
    const stream = process[name];
    const written = new Promise<void>((resolve) =>
      stream.write(Buffer.from(chunk), () => resolve()),
    );
    return stream.writableNeedDrain ? written : undefined;
  },
  warn: printError,
  onLostReader: (action) => void process.stdout.once('error', action),
};

/**
 * Streams the run to its end. `exitCode` is absent when it did not run, or its outcome is unknown.
 */
export async function streamToEnd(
  submitted: Run | ToolResult,
  signal: AbortSignal,
  outlet = ownOutlet,
): Promise<{ result: ToolResult; exitCode?: number }> {
  if (!(submitted instanceof Run)) return { result: submitted };
  submitted.tap = outlet.write;

  // In a pipeline, the command would have died of SIGPIPE when its reader left. The run is stopped,
  // unless its rule has `finish`, which means that it must run to its end.
  let hasLostReader = false;
  outlet.onLostReader(() => {
    hasLostReader = !submitted.plan.finish;
    void submitted.stopUnlessMustFinish();
  });

  await within(submitted.done, Infinity, signal);
  await submitted.stopUnlessMustFinish();
  const isLeftRunning = !submitted.outcome || submitted.outcome.problem?.code === 'left_running';
  if (isLeftRunning) {
    outlet.warn('the command goes on, since its rule has finish.');
    return { result: { status: 'running' }, exitCode: exitCodeForSignal(signal.reason) };
  }

  const result = resultOf(submitted);
  if (result.status === 'exited')
    return { result, exitCode: result.exit_code ?? exitCodeForSignal(result.signal) };
  if (result.status === 'stopped' && hasLostReader)
    return { result: { status: 'exited' }, exitCode: exitCodeForSignal('SIGPIPE') };
  if (result.status === 'stopped' && signal.aborted)
    return { result, exitCode: exitCodeForSignal(signal.reason) };
  return { result, exitCode: result.status === 'timed_out' ? TIMED_OUT : undefined };
}
