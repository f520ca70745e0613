import { spawn } from 'node:child_process';
import { childEnvironment, type Environment } from '../host/environment.ts';
import { MIB } from '../limits.ts';
import { orUndefined } from '../problem.ts';
import { within } from './waiting.ts';

// Runs a helper program without blocking and collects what it prints, as when sudo is asked what it
// would allow. `runTool` in run-tool.ts is the blocking counterpart.

export interface Probed {
  succeeded: boolean;
  /** Absent when the tool did not run to its end. */
  exitCode?: number;
  stdout: string;
  stderr: string;
}

export interface ProbeOptions {
  input?: Buffer;
  /** Set on top of the environment that every child gets. */
  env?: Environment;
}

const TIMEOUT_MS = 10_000;
const MAX_OUTPUT_CHARACTERS = 64 * MIB;
const ignore = () => {};

/**
 * Runs the tool away from any terminal, and never rejects. Each stream loses its final line break.
 * Stopping a command depends on this, so it loads no library: an upgrade may have deleted sudo39's
 * files by then.
 */
export async function probe(
  file: string,
  args: string[],
  { input, env }: ProbeOptions = {},
): Promise<Probed> {
  const tool = orUndefined(() =>
    spawn(file, args, {
      cwd: '/',
      env: { ...childEnvironment(), ...env },
      detached: process.platform !== 'win32',
      windowsHide: true,
      stdio: [input ? 'pipe' : 'ignore', 'pipe', 'pipe'],
    }).on('error', ignore),
  );
  if (tool?.pid === undefined) return { succeeded: false, stdout: '', stderr: '' };

  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    tool[name]?.setEncoding('utf8').on('data', (text: string) => {
      if (output[name].length < MAX_OUTPUT_CHARACTERS) output[name] += text;
    });
  }
  tool.stdin?.on('error', ignore).end(input);

  const closed = new Promise<number | null>((resolve) => tool.once('close', resolve));
  const exitCode = (await within(closed, TIMEOUT_MS)) ?? undefined;
  if (exitCode === undefined) {
    // An elevated tool may be beyond our signals, so nothing waits for its end.
    tool.kill();
    for (const stream of tool.stdio) stream?.destroy();
    tool.unref();
  }

  const stdout = output.stdout.replace(/\r?\n$/, '');
  const stderr = output.stderr.replace(/\r?\n$/, '');
  return { succeeded: exitCode === 0, exitCode, stdout, stderr };
}
