import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, closeSync, constants, realpathSync, statSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { Writable } from 'node:stream';
import type { Environment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import { KIB } from '../limits.ts';
import { orUndefined, succeeds } from '../problem.ts';
import { windows } from '../windows/here.ts';
import type { Exit, Observer, StreamName } from './outcome.ts';
import { borrowPipe, type Pipe } from './pipes.ts';

// Starts one child process and streams its output. A permitted command starts here, whether it runs
// directly as root or behind a launcher such as sudo.

export interface Command {
  /** The program's path, then its arguments. */
  words: string[];
  cwd: string;
  env: Environment;
  stdin?: Buffer;
  /** A descriptor that the child reads as its input, in place of `stdin`. */
  stream?: { descriptor: number };
}

export interface Child {
  pid: number;
  hasExited(): boolean;
  exited: Promise<Exit>;
  /**
   * Writes the input. It is held back until this call, so that it cannot reach a password prompt.
   */
  sendStdin(): void;
  /** Reads the output that is still on its way, then stops listening. */
  finish(): Promise<void>;
}

/** How long to wait for the last output. A daemon may hold the pipes open for ever. */
const LAST_OUTPUT_MS = 100;
const readBuffer = Buffer.allocUnsafeSlow(64 * KIB);
const ignore = () => {};

/** Reads a pipe into one shared buffer, so that a flood of output allocates nothing. */
function readPipe(pipe: Pipe, onData: (chunk: Buffer) => void): Socket {
  const callback = (length: number) => onData(readBuffer.subarray(0, length));
  const options = { fd: pipe.readEnd, writable: false, onread: { buffer: readBuffer, callback } };
  const socket = new Socket(options as SocketConstructorOpts);
  return socket.once('close', () => pipe.release(socket.readableEnded)).resume();
}

function writePipe(pipe: Pipe): Writable {
  // While this process holds a read end, writing would not fail once the command has gone.
  closeSync(pipe.readEnd);
  pipe.release(false);
  return new Socket({ fd: pipe.writeEnd, readable: false });
}

/**
 * Discards all further output, even after this process ends. A daemon that the command left behind
 * would die at its next write unless someone reads, so a detached `cat` does.
 */
function drainForGood(reader: Socket): void {
  const cat = process.platform === 'win32' ? undefined : systemTool('cat');
  const startCat = (path: string) =>
    spawn(path, [], { cwd: '/', env: {}, detached: true, stdio: [reader, 'ignore', 'ignore'] });
  const drain = cat ? orUndefined(() => startCat(cat)) : undefined;
  drain?.on('error', ignore).unref();

  if (drain?.pid !== undefined) reader.destroy();
  else reader.resume().unref();
}

/**
 * Whether the child must inherit this process's directory, and not change into `path`. That is so
 * when `path` is where this process already is, and this user could not enter it again.
 */
function mustInherit(path: string): boolean {
  if (succeeds(() => accessSync(path, constants.X_OK))) return false;

  const stat = (directory: string) => orUndefined(() => statSync(directory, { bigint: true }));
  const wanted = stat(path);
  const current = stat(process.platform === 'linux' ? '/proc/self/cwd' : '.');
  if (wanted && current) return wanted.dev === current.dev && wanted.ino === current.ino;

  // Not process.cwd(), which goes on giving the old name of a directory that was renamed.
  return orUndefined(() => realpathSync.native('.')) === path;
}

/** Where one of our pipes is missing, Node makes a socket for that stream instead. */
function spawnCommand(
  { words, cwd, env, stdin, stream }: Command,
  input: Pipe | undefined,
  outputs: (Pipe | undefined)[],
): ChildProcess {
  const [path = '', ...args] = words;
  const source = stream?.descriptor ?? input?.readEnd ?? (stdin ? 'pipe' : 'ignore');
  // msiexec has its own rules for quotes, so Node must not add any to its arguments.
  const verbatim = windows?.msiexecArguments(path, args);
  return spawn(path, verbatim ?? args, {
    ...(verbatim && { argv0: `"${path}"`, windowsVerbatimArguments: true }),
    cwd: mustInherit(cwd) ? undefined : cwd,
    env,
    detached: process.platform !== 'win32',
    windowsHide: true,
    stdio: [source, ...outputs.map((pipe) => pipe?.writeEnd ?? 'pipe')],
  });
}

/** Waits for `closed`, but for no longer than `LAST_OUTPUT_MS`. */
async function waitForLastOutput(closed: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  // The extra turn of the loop reads what a busy process had not got to when the timer fired.
  const late = new Promise((resolve) => {
    timer = setTimeout(() => setImmediate(resolve), LAST_OUTPUT_MS);
  });
  await Promise.race([closed, late]);
  clearTimeout(timer);
}

/** Starts a process in a session of its own, with no terminal. Rejects if it cannot start. */
export async function startChild(command: Command, onOutput: Observer['onOutput']): Promise<Child> {
  const { stdin } = command;
  const [input, ...outputs] = await Promise.all([
    stdin && borrowPipe(),
    borrowPipe(),
    borrowPipe(),
  ]);

  let exit: Exit | undefined;
  let listening = true;
  let child: ChildProcess | undefined;
  let failure: unknown;
  try {
    child = spawnCommand(command, input, outputs);
  } catch (error) {
    // This is thrown below, once the pipes have been set up to close and be released.
    failure = error;
  }

  const writer = (input ? writePipe(input) : child?.stdin)?.on('error', ignore);
  const readers = (['stdout', 'stderr'] satisfies StreamName[]).flatMap((name, index) => {
    const onData = (chunk: Buffer) => {
      // A promise from `onOutput` means "pause until I have caught up". After the exit, the little
      // that is left is read without pauses.
      const caughtUp = listening ? onOutput(name, chunk) : undefined;
      if (!caughtUp || exit) return;
      reader?.pause();
      void caughtUp.then(() => reader?.resume());
    };
    const pipe = outputs[index];
    if (pipe) closeSync(pipe.writeEnd);
    const reader = pipe
      ? readPipe(pipe, onData)
      : (child?.[name]?.on('data', onData) as Socket | undefined);
    return reader?.on('error', ignore) ?? [];
  });
  const outputsClosed = Promise.all(
    readers.map((reader) => new Promise((resolve) => reader.once('close', resolve))),
  );

  if (child?.pid === undefined) {
    writer?.destroy();
    if (!child) throw failure;
    const [error] = await once(child, 'error');
    throw error;
  }

  const started = child;
  return {
    pid: child.pid,
    hasExited: () => exit !== undefined,
    exited: new Promise((resolve) => {
      started.once('exit', (exitCode, signal) => {
        exit = { exitCode: exitCode ?? undefined, signal: signal ?? undefined };
        for (const reader of readers) reader.resume();
        resolve(exit);
      });
    }),
    sendStdin() {
      if (writer?.writable) writer.end(stdin);
    },
    async finish() {
      await waitForLastOutput(outputsClosed);
      listening = false;
      writer?.destroy();
      for (const reader of readers) if (!reader.destroyed) drainForGood(reader);
      started.unref();
    },
  };
}
