import { type SpawnSyncReturns, type StdioOptions, spawnSync } from 'node:child_process';
import { MIB } from '../limits.ts';

// Runs a helper program, such as getent or sync, and blocks until it ends. `probe` in probe.ts does
// the same without blocking. An agent's own command goes through child.ts instead.

export interface RunToolOptions {
  /** The tool's whole environment. It inherits nothing, so by default it has no variables. */
  env?: Record<string, string>;
  cwd?: string;
  input?: Buffer | string;
  /** By default, three pipes. */
  stdio?: StdioOptions;
  /** The ids to run it under. By default, this process's own. */
  account?: { uid: number; gid: number };
  /** By default, there is no time limit. */
  timeoutMs?: number;
  maxOutputBytes?: number;
  /** The signal that ends a tool which passes its limit on time or on output. */
  killSignal?: 'SIGTERM' | 'SIGKILL';
}

/**
 * `status` is null if the tool was killed or could not be started. Whatever the types say, `stdout`
 * and `stderr` are missing if it could not be started, or if `stdio` gave them no pipe.
 */
export type FinishedTool = Pick<SpawnSyncReturns<Buffer>, 'status' | 'stdout' | 'stderr'>;

/** Runs `words`, which are a program's path and then its arguments, with no shell. */
export function runTool(words: string[], options: RunToolOptions = {}): FinishedTool {
  const [file = '', ...args] = words;
  return spawnSync(file, args, {
    env: options.env ?? {},
    cwd: options.cwd,
    input: options.input,
    stdio: options.stdio,
    timeout: options.timeoutMs,
    maxBuffer: options.maxOutputBytes ?? MIB,
    killSignal: options.killSignal ?? 'SIGTERM',
    windowsHide: true,
    ...options.account,
  });
}
