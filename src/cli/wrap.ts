import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, dirname, join } from 'node:path';
import { isatty } from 'node:tty';
import { errnoOf, messageOf, orUndefined } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { sandboxEvidence } from '../server/sandbox.ts';
import { bySignal } from './foreground.ts';
import { splitAtCommand } from './request-options.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { hasOwnGate } from './with-session.ts';
import { placeSudo } from './wrap/sudo-script.ts';
import { keepGateWarm } from './wrap/warm-gate.ts';
import {
  DIRECTORY_VARIABLE,
  SIGNALS,
  SOCKET_VARIABLE,
  UMASK_VARIABLE,
} from './wrap/warm-messages.ts';
import { newWrapDirectory } from './wrap/wrap-directory.ts';

const NOT_FOUND = 127;

async function runWith(
  directory: string,
  [program = '', ...args]: string[],
  own: NodeJS.ProcessEnv,
): Promise<number> {
  const others = (process.env.PATH ?? '/usr/bin:/bin')
    .split(delimiter)
    .filter((entry) => entry !== directory);
  const child = spawn(program, args, {
    stdio: 'inherit',
    env: { ...process.env, PATH: [directory, ...others].join(delimiter), ...own },
  });
  // A terminal sends its own signals to the child too, which decides what they mean.
  for (const signal of ['SIGINT', 'SIGQUIT'] as const)
    process.on(signal, () => isatty(0) || child.kill(signal));
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    return code ?? bySignal(signal);
  } catch (error) {
    printError(
      `${mention(program)} could not be started: ${errnoOf(error) === 'ENOENT' ? 'there is no such program' : messageOf(error)}.`,
    );
    return NOT_FOUND;
  }
}

async function warmIn(ownDirectory: string, stop: AbortSignal) {
  const path = socketPathIn(ownDirectory);
  return { path, close: await keepGateWarm(path, stop) };
}

async function runWrapped(words: string[]): Promise<number> {
  const [directory, stop] = [placeSudo(), new AbortController()];
  // Where it cannot be made, the calls work all the same, but can have no pass.
  const ownDirectory = orUndefined(() => newWrapDirectory(dirname(directory)));
  // Only /proc can show that a caller is in no sandbox. If there is no place for the socket, each call serves itself.
  const canServe = process.platform === 'linux' && hasOwnGate() && !sandboxEvidence();
  const warm =
    canServe && ownDirectory
      ? await warmIn(ownDirectory, stop.signal).catch(() => undefined)
      : undefined;
  const exitCode = await runWith(directory, words, {
    [SOCKET_VARIABLE]: warm?.path,
    [DIRECTORY_VARIABLE]: ownDirectory,
    [UMASK_VARIABLE]: process.umask().toString(8),
  });
  for (const signal of SIGNALS) process.on(signal, () => stop.abort(signal));
  await warm?.close();
  return stop.signal.aborted ? bySignal(stop.signal.reason) : exitCode;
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
    if (values['print-path'] ? words.length > 0 : words.length === 0)
      throw new Error('name a command, as in `sudo39 wrap -- claude`, or pass --print-path alone.');
    if (words.length > 0) return runWrapped(words);
    print(placeSudo());
    return 0;
  },
};

// The socket lies beside wrap's sudo, so whatever could put another in its place could as well replace that sudo.
// In /tmp a sandboxed program could, and so could any account once `wrap` had gone.

/** Node cuts a longer path short without a word. */
const LONGEST_PATH = 107;

export function socketPathIn(wrapDirectory: string): string {
  const path = join(wrapDirectory, 'socket');
  if (Buffer.byteLength(path) > LONGEST_PATH) throw new Error('the path is too long for a socket');
  return path;
}
