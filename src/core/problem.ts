import type { ProblemFacts } from './problem-facts.ts';

// How errors are described throughout sudo39: the `Problem` that an agent or a person is told, and
// helpers for what Node throws.

/** What went wrong, and what the reader can do about it. */
export interface Problem {
  code: string;
  message: string;
  hint: string;
  /** With these, the server words a fuller `message` and `hint`. An older server ignores them. */
  facts?: ProblemFacts;
}

/** A problem with a general hint, for the server to improve from the facts. */
export function problemWith(code: string, message: string, facts: ProblemFacts): Problem {
  return { code, message, hint: 'Change the call, or tell the user.', facts };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a failed system call, such as `ENOENT`. */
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

/** The result of a look-up, or undefined if it throws. For when failure means "not there". */
export function orUndefined<T>(lookUp: () => T): T | undefined {
  try {
    return lookUp();
  } catch {
    return undefined;
  }
}
