import { orUndefined } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import type { Outlet } from '../foreground.ts';
import { type LentInput, lendStdin } from './lend-input.ts';
import { writeInOrder } from './output.ts';
import { describeStdin, type InputFacts, readStdinAhead, type TextRead } from './stdin.ts';

// A `CallSite` stands for the process that was started as wrap's `sudo`: its arguments, its
// environment and its streams. The code that answers a call uses it, so as to work the same inside
// that process and inside the `wrap` that serves it over a socket.

/** What the process that was started as sudo knows of itself. */
export interface CallFacts {
  args: string[];
  pid: number;
  /** Absent if the directory has been deleted. */
  cwd?: string;
  env: NodeJS.ProcessEnv;
  umask: number;
  input: InputFacts;
}

/** The `sudo` process, with the means to read its input and write its output. */
export interface CallSite extends CallFacts, Outlet {
  /** Reads the input ahead, for at most `patienceMs`, so that a person can be shown it. */
  readText(patienceMs: number): Promise<TextRead>;
  /** The input for the command to read by itself, including all that `readText` took. */
  lendInput(): Promise<LentInput>;
}

/** The call site of a `sudo` that handles its call in its own process. */
export function localCallSite(args: string[]): CallSite {
  const lostReader = deferred();
  return {
    async write(stream, chunk) {
      const hasReader = await writeInOrder(stream, chunk);
      if (!hasReader && stream === 'stdout') lostReader.resolve();
    },
    warn: (line) => void writeInOrder('stderr', Buffer.from(`sudo39: ${line}\n`)),
    onLostReader: (action) => void lostReader.promise.then(action),
    args,
    pid: process.pid,
    cwd: orUndefined(() => process.cwd()),
    env: process.env,
    umask: process.umask(),
    input: describeStdin(),
    readText: readStdinAhead,
    lendInput: lendStdin,
  };
}
