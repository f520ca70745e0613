import type { ProblemFacts } from './problem-facts.ts';

/** What went wrong, and what the reader can do about it. */
export interface Problem {
  code: string;
  message: string;
  hint: string;
  /** With these, the server puts fuller words in place of `message` and `hint`. An older server shows those two. */
  facts?: ProblemFacts;
}

export function problemWith(code: string, message: string, facts: ProblemFacts): Problem {
  return { code, message, hint: 'Change the call, or tell the user.', facts };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `ENOENT` of a failed system call. */
export function errnoOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

export function succeeds(action: () => void): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}

/** For look-ups whose failure means only "not there". */
export function orUndefined<T>(lookUp: () => T): T | undefined {
  try {
    return lookUp();
  } catch {
    return undefined;
  }
}
