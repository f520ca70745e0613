import { spawnSync } from 'node:child_process';
import type { Caller } from '../core/host/caller.ts';
import { childEnvironment, type Environment } from '../core/host/environment.ts';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { type Effect, Unknown } from './effect.ts';

/** A command as a family of programs sees it. Without the gate this process is the user's, and sees only what they can. */
export interface Invocation {
  name: string;
  path: string;
  /** With what the rule prepends. */
  args: string[];
  cwd: string;
  /** The variables that the rule or the request sets. */
  env?: Environment;
  /** Whom it runs as. */
  user: string;
  /** `stream` is input that cannot be seen beforehand. */
  input?: Buffer | 'stream';
  /** The agent's account, and its rights. */
  account: string;
  caller: Caller;
  /** On the clock of `performance.now()`. A look that is not done by then says "at least", or that it does not know. */
  deadline: number;
}

/** By a program's name. Each may throw `Unknown`, and must change nothing and run nothing of the agent's. */
export type Family = Record<string, (command: Invocation) => Effect>;

export interface ToolOptions {
  input?: Buffer;
  cwd?: string;
  env?: Environment;
  /** For a tool that needs no rights. It has no effect without the gate. */
  asNobody?: boolean;
  /** Past this much output, or the deadline, it is stopped, and what it has printed comes with a `status` of null. */
  cutAtBytes?: number;
}

const NOBODY = { uid: 65534, gid: 65534 };

/** Asks a system tool, in English. Nothing if it is not installed. Throws `Unknown` if it does not answer in time. */
export function askTool(
  { deadline }: Pick<Invocation, 'deadline'>,
  name: string,
  args: string[],
  options: ToolOptions = {},
) {
  const { input, cwd = '/', env, asNobody } = options;
  const path = systemTool(name);
  if (path === undefined) return undefined;
  const { status, stdout, stderr } = spawnSync(path, args, {
    input,
    cwd,
    env: { ...childEnvironment(), LC_ALL: 'C.UTF-8', ...env },
    timeout: Math.max(1, Math.round(deadline - performance.now())),
    killSignal: 'SIGKILL',
    maxBuffer: options.cutAtBytes ?? 64 * MIB,
    ...(asNobody && process.getuid?.() === 0 && NOBODY),
  });
  if (status === null && !(options.cutAtBytes && stdout?.length))
    throw new Unknown(`${name} gave no answer in time`);
  return { status, output: stdout, text: stdout.toString(), stderr: stderr.toString() };
}
