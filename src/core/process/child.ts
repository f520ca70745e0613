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

export interface Command {
  /** The program's path, then its arguments. */
  words: string[];
  cwd: string;
  env: Environment;
  stdin?: Buffer;
  stream?: { descriptor: number };
}

export interface Child {
  pid: number;
  hasExited(): boolean;
  exited: Promise<Exit>;
  /** Held back until called, so that it cannot reach a password prompt. */
  sendStdin(): void;
  /** Takes in what is still on its way, then stops listening. */
  finish(): Promise<void>;
}

// A daemon may hold the pipes open for ever, so the wait for their end is bounded.
const LAST_OUTPUT_MS = 100;
const readBuffer = Buffer.allocUnsafeSlow(64 * KIB);
const ignore = () => {};

/** Reads into one shared buffer, so that a flood allocates nothing. */
function readPipe(pipe: Pipe, onData: (chunk: Buffer) => void): Socket {
  const callback = (length: number) => onData(readBuffer.subarray(0, length));
  const options = { fd: pipe.readEnd, writable: false, onread: { buffer: readBuffer, callback } };
  const socket = new Socket(options as SocketConstructorOpts);
  return socket.once('close', () => pipe.release(socket.readableEnded)).resume();
}

function writePipe(pipe: Pipe): Writable {
  // Our own read ends would hide from the writer that the command has gone.
  closeSync(pipe.readEnd);
  pipe.release(false);
  return new Socket({ fd: pipe.writeEnd, readable: false });
}

/** A daemon dies at its next write unless someone reads, so a `cat` that outlives us does. */
function drainForGood(reader: Socket): void {
  const cat = process.platform === 'win32' ? undefined : systemTool('cat');
  const drain =
    cat &&
    orUndefined(() =>
      spawn(cat, [], { cwd: '/', env: {}, detached: true, stdio: [reader, 'ignore', 'ignore'] }),
    );
  if (drain) drain.on('error', ignore).unref();
  if (drain && drain.pid !== undefined) reader.destroy();
  else reader.resume().unref();
}

/** Whether the path leads, now, to the directory that we are in and that this user could not enter again. */
function mustInherit(path: string): boolean {
  if (succeeds(() => accessSync(path, constants.X_OK))) return false;
  const [named, own] = [path, process.platform === 'linux' ? '/proc/self/cwd' : '.'].map(
    (directory) => orUndefined(() => statSync(directory, { bigint: true })),
  );
  if (named && own) return named.dev === own.dev && named.ino === own.ino;
  // Not process.cwd(), which goes on giving the old name of a directory that was renamed.
  return orUndefined(() => realpathSync.native('.')) === path;
}

/** Starts a process in a session of its own, with no terminal. Rejects when it cannot be started. */
export async function startChild(command: Command, onOutput: Observer['onOutput']): Promise<Child> {
  const { words, cwd, env, stdin, stream } = command;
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
    const [path = '', ...args] = words;
    const source = stream?.descriptor ?? input?.readEnd ?? (stdin ? 'pipe' : 'ignore');
    const verbatim = windows?.msiexecArguments(path, args);
    child = spawn(path, verbatim ?? args, {
      ...(verbatim && { argv0: `"${path}"`, windowsVerbatimArguments: true }),
      cwd: mustInherit(cwd) ? undefined : cwd,
      env,
      detached: process.platform !== 'win32',
      windowsHide: true,
      stdio: [source, ...outputs.map((pipe) => pipe?.writeEnd ?? 'pipe')],
    });
  } catch (error) {
    failure = error;
  }

  const writer = (input ? writePipe(input) : child?.stdin)?.on('error', ignore);
  const readers = (['stdout', 'stderr'] satisfies StreamName[]).flatMap((name, index) => {
    const onData = (chunk: Buffer) => {
      const taken = listening ? onOutput(name, chunk) : undefined;
      if (!taken || exit) return;
      reader?.pause();
      void taken.then(() => reader?.resume());
    };
    const pipe = outputs[index];
    if (pipe) closeSync(pipe.writeEnd);
    const reader = pipe
      ? readPipe(pipe, onData)
      : (child?.[name]?.on('data', onData) as Socket | undefined);
    return reader?.on('error', ignore) ?? [];
  });
  const drained = Promise.all(
    readers.map((reader) => new Promise((resolve) => reader.once('close', resolve))),
  );

  if (child?.pid === undefined) {
    writer?.destroy();
    throw child ? (await once(child, 'error'))[0] : failure;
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
    sendStdin: () => void (writer?.writable && writer.end(stdin)),
    async finish() {
      let timer: NodeJS.Timeout | undefined;
      // The extra turn of the loop reads what a busy process had not got to when the timer fired.
      const late = new Promise((resolve) => {
        timer = setTimeout(() => setImmediate(resolve), LAST_OUTPUT_MS);
      });
      await Promise.race([drained, late]);
      clearTimeout(timer);
      listening = false;
      writer?.destroy();
      for (const reader of readers) if (!reader.destroyed) drainForGood(reader);
      started.unref();
    },
  };
}
