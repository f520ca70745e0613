import { orUndefined } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import type { Outlet } from '../foreground.ts';
import { type Loan, lendOwnInput } from './lend-input.ts';
import { describeOwnInput, type InputFacts, readOwnText, type TextRead } from './own-input.ts';
import { writeOwn } from './own-output.ts';

/** What the process that was started as sudo knows of itself. */
export interface CallFacts {
  args: string[];
  pid: number;
  cwd?: string;
  env: NodeJS.ProcessEnv;
  umask: number;
  input: InputFacts;
}

/** That process, whether it is this one or one that `wrap` serves. */
export interface CallSite extends CallFacts, Outlet {
  readText(patienceMs: number): Promise<TextRead>;
  /** The call's input for the command to read itself, with all that `readText` took. */
  lendInput(): Promise<Loan>;
}

export function ownSite(args: string[]): CallSite {
  const lostReader = deferred();
  return {
    async write(stream, chunk) {
      if (!(await writeOwn(stream, chunk)) && stream === 'stdout') lostReader.resolve();
    },
    warn: (line) => void writeOwn('stderr', Buffer.from(`sudo39: ${line}\n`)),
    onLostReader: (action) => void lostReader.promise.then(action),
    args,
    pid: process.pid,
    cwd: orUndefined(() => process.cwd()),
    env: process.env,
    umask: process.umask(),
    input: describeOwnInput(),
    readText: readOwnText,
    lendInput: lendOwnInput,
  };
}
