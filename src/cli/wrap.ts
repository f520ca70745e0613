import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, dirname, join } from 'node:path';
import { isatty } from 'node:tty';
import { errnoOf, messageOf, orUndefined } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { sandboxEvidence } from '../server/sandbox.ts';
import { exitCodeForSignal } from './foreground.ts';
import { splitAtCommand } from './request-options.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { userHasGate } from './with-session.ts';
import { writeSudoScript } from './wrap/sudo-script.ts';
import { keepGateWarm } from './wrap/warm-gate.ts';
import {
  DIRECTORY_VARIABLE,
  SIGNALS,
  SOCKET_VARIABLE,
  UMASK_VARIABLE,
} from './wrap/warm-messages.ts';
import { newWrapDirectory } from './wrap/wrap-directory.ts';

// `sudo39 wrap` runs a program with a stand-in `sudo` first on its PATH, so that the program's sudo
// calls go through the policy. The stand-in itself is in the folder `wrap/`.

/** The exit code that a shell gives for a program that it cannot find. */
const NOT_FOUND = 127;
/** The most bytes in a socket's path. Node cuts a longer path short without an error. */
const LONGEST_SOCKET_PATH = 107;

/** Runs the wrapped program with `sudoDirectory` first on its PATH. Resolves to its exit code. */
async function runProgram(
  sudoDirectory: string,
  [program = '', ...args]: string[],
  variables: NodeJS.ProcessEnv,
): Promise<number> {
  const others = (process.env.PATH ?? '/usr/bin:/bin')
    .split(delimiter)
    .filter((entry) => entry !== sudoDirectory);
  const child = spawn(program, args, {
    stdio: 'inherit',
    env: { ...process.env, PATH: [sudoDirectory, ...others].join(delimiter), ...variables },
  });

  // A terminal sends these two signals to the child too, which decides what they mean.
  for (const signal of ['SIGINT', 'SIGQUIT'] as const) {
    process.on(signal, () => {
      if (!isatty(0)) child.kill(signal);
    });
  }
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));

  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    return code ?? exitCodeForSignal(signal);
  } catch (error) {
    const cause = errnoOf(error) === 'ENOENT' ? 'there is no such program' : messageOf(error);
    printError(`${mention(program)} could not be started: ${cause}.`);
    return NOT_FOUND;
  }
}

/**
 * Starts to serve `sudo` calls on a socket, so that they all share one running gate. The socket
 * lies beside the stand-in `sudo`, so whoever could replace the socket could as well replace that
 * `sudo`. In /tmp a sandboxed program could replace it, and so could any account once `wrap` had
 * gone.
 */
async function serveSudoCalls(wrapDirectory: string, stop: AbortSignal) {
  const path = join(wrapDirectory, 'socket');
  if (Buffer.byteLength(path) > LONGEST_SOCKET_PATH)
    throw new Error('the path is too long for a socket');
  return { path, close: await keepGateWarm(path, stop) };
}

async function runWrapped(words: string[]): Promise<number> {
  const sudoDirectory = writeSudoScript();
  const stop = new AbortController();
  // Without this directory the calls work all the same. But they cannot tell which `wrap` they
  // belong to, so a person cannot give them all one timed yes.
  const wrapDirectory = orUndefined(() => newWrapDirectory(dirname(sudoDirectory)));

  // Serving needs Linux, since only /proc can show that a caller is in no sandbox. Where there is
  // no socket, each `sudo` handles its call in its own process.
  const canServe = process.platform === 'linux' && userHasGate() && !sandboxEvidence();
  const server =
    canServe && wrapDirectory
      ? await serveSudoCalls(wrapDirectory, stop.signal).catch(() => undefined)
      : undefined;

  const exitCode = await runProgram(sudoDirectory, words, {
    [SOCKET_VARIABLE]: server?.path,
    [DIRECTORY_VARIABLE]: wrapDirectory,
    [UMASK_VARIABLE]: process.umask().toString(8),
  });

  // Closing waits for a `sudo` that still runs in the background. A signal stops that call.
  for (const signal of SIGNALS) process.on(signal, () => stop.abort(signal));
  await server?.close();
  return stop.signal.aborted ? exitCodeForSignal(stop.signal.reason) : exitCode;
}

export const command: Subcommand = {
  help: `sudo39 wrap [--] COMMAND [ARGUMENT...]

Runs an agent, a script or make with a sudo on its PATH that goes through the policy, the approvals and the audit log.
That sudo adds no rights. It is a convenience, and no boundary: the real one is still there. For Linux and macOS.

  --print-path     print a lasting directory that holds that sudo, for a client's own PATH setting`,
  takesCommand: true,
  failureCode: 2,
  async run(args) {
    const { values, words } = splitAtCommand(args, { 'print-path': { type: 'boolean' } } as const);
    if (process.platform === 'win32')
      throw new Error('wrap is for Linux and macOS. On Windows, use sudo39 run.');
    const isMisused = values['print-path'] ? words.length > 0 : words.length === 0;
    if (isMisused)
      throw new Error('name a command, as in `sudo39 wrap -- claude`, or pass --print-path alone.');

    if (words.length > 0) return runWrapped(words);
    print(writeSudoScript());
    return 0;
  },
};
