import { spawn } from 'node:child_process';
import { childEnvironment, type Environment } from '../host/environment.ts';
import { MIB } from '../limits.ts';
import { orUndefined } from '../problem.ts';
import { within } from './waiting.ts';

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

const PATIENCE_MS = 10_000;
const MOST_CHARACTERS = 64 * MIB;
const ignore = () => {};

/**
 * Asks a system tool something, away from any terminal, and never rejects. Each stream loses its final line break.
 * Stops depend on it, so it loads no library: an upgrade may have deleted our files by then.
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
  const heard = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    tool[name]?.setEncoding('utf8').on('data', (text: string) => {
      if (heard[name].length < MOST_CHARACTERS) heard[name] += text;
    });
  }
  tool.stdin?.on('error', ignore).end(input);
  const closed = new Promise<number | null>((resolve) => tool.once('close', resolve));
  const exitCode = (await within(closed, PATIENCE_MS)) ?? undefined;
  if (exitCode === undefined) {
    // An elevated tool may be beyond our signals, so nothing waits for its end.
    tool.kill();
    for (const stream of tool.stdio) stream?.destroy();
    tool.unref();
  }
  const [stdout, stderr] = [heard.stdout.replace(/\r?\n$/, ''), heard.stderr.replace(/\r?\n$/, '')];
  return { succeeded: exitCode === 0, exitCode, stdout, stderr };
}
