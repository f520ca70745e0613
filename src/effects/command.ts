import type { Caller } from '../core/host/caller.ts';
import { childEnvironment, type Environment } from '../core/host/environment.ts';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { runTool } from '../core/process/run-tool.ts';
import { type Effect, Unknown } from './effect.ts';

// What every predictor works with. A predictor is a function that takes the `Invocation` of one
// program and returns its `Effect`. It may ask the system's own tools for facts with `askTool`.

/**
 * The command whose effect is to be predicted. Without the gate, predictors run as the user, and
 * see only what the user can.
 */
export interface Invocation {
  /** The program's file name, as in "rm". `path` is its full path. */
  name: string;
  path: string;
  /** The arguments, including any that the policy's rule puts in front. */
  args: string[];
  cwd: string;
  /** The variables that the rule or the request sets. */
  env?: Environment;
  /** Whom it runs as. */
  user: string;
  /** Its standard input. `stream` is input that cannot be seen beforehand. */
  input?: Buffer | 'stream';
  /** The name of the agent's account. `caller` has its rights. */
  account: string;
  caller: Caller;
  /**
   * When the preview must be done, on the clock of `performance.now()`. A predictor that runs out
   * of time says "at least", or that it does not know.
   */
  deadline: number;
}

/**
 * The predictors of related programs, by program name. Each may throw `Unknown`. None may change
 * anything, or run any code of the agent's.
 */
export type Family = Record<string, (command: Invocation) => Effect>;

export interface ToolOptions {
  input?: Buffer;
  cwd?: string;
  env?: Environment;
  /** Run the tool as the account nobody, since it needs no rights. Only root can do that. */
  asNobody?: boolean;
  /**
   * Accept partial output. Past this many bytes, or the deadline, the tool is stopped, and what it
   * has printed is returned with a `status` of null.
   */
  cutAtBytes?: number;
}

const NOBODY = { uid: 65534, gid: 65534 };

/**
 * Runs a system tool with English messages, and returns its status and output, or undefined if it
 * is not installed. Throws `Unknown` if it does not answer in time.
 */
export function askTool(
  { deadline }: Pick<Invocation, 'deadline'>,
  name: string,
  args: string[],
  options: ToolOptions = {},
) {
  const { input, cwd = '/', env, asNobody } = options;
  const path = systemTool(name);
  if (path === undefined) return undefined;

  const { status, stdout, stderr } = runTool([path, ...args], {
    input,
    cwd,
    env: { ...childEnvironment(), LC_ALL: 'C.UTF-8', ...env },
    timeoutMs: Math.max(1, Math.round(deadline - performance.now())),
    killSignal: 'SIGKILL',
    maxOutputBytes: options.cutAtBytes ?? 64 * MIB,
    account: asNobody && process.getuid?.() === 0 ? NOBODY : undefined,
  });
  const hasPartialAnswer = options.cutAtBytes && stdout?.length;
  if (status === null && !hasPartialAnswer) throw new Unknown(`${name} gave no answer in time`);
  return { status, output: stdout, text: stdout.toString(), stderr: stderr.toString() };
}
