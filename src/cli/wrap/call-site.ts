import { orUndefined } from '../../core/problem.ts';
import { type Outlet, ownOutlet } from '../foreground.ts';
import { type Loan, lendOwnInput } from './lend-input.ts';
import { describeOwnInput, type InputFacts, readOwnText, type TextRead } from './own-input.ts';

/** What the process that was started as sudo knows of itself. */
export interface CallFacts {
  args: string[];
  pid: number;
  cwd?: string;
  env: NodeJS.ProcessEnv;
  input: InputFacts;
}

/** That process, whether it is this one or one that `wrap` serves. */
export interface CallSite extends CallFacts, Outlet {
  readText(patienceMs: number): Promise<TextRead>;
  /** The call's input for the command to read itself, with all that `readText` took. */
  lendInput(): Promise<Loan>;
}

export function ownSite(args: string[]): CallSite {
  return {
    ...ownOutlet,
    args,
    pid: process.pid,
    cwd: orUndefined(() => process.cwd()),
    env: process.env,
    input: describeOwnInput(),
    readText: readOwnText,
    lendInput: lendOwnInput,
  };
}
