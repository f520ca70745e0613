import type { Pattern } from '../policy/pattern.ts';
import { escapeForTerminal } from '../text.ts';

// The errors that compiling a policy file throws. They hold only the facts, which keeps the gate
// small: ui/policy/parse.ts words them in full.

/** A section of the file and the rule or value in it, such as `['allow', 2]`. */
export type PolicyLocation = readonly PropertyKey[];

/** A location as a message names it: "allow rule 3" or "values.unit". */
export function describePolicyLocation([section, item]: PolicyLocation): string {
  const isRule = typeof item === 'number';
  return escapeForTerminal(
    isRule ? `${String(section)} rule ${item + 1}` : [section, item].filter(Boolean).join('.'),
  );
}

/** A faulty policy file. The message says where, and `cause` is the error that was met there. */
export class PolicyFault extends Error {
  readonly place?: PolicyLocation;

  constructor(path: string, where: PolicyLocation | { line: number }, cause: unknown) {
    const name = 'line' in where ? `line ${where.line}` : describePolicyLocation(where);
    super(`${escapeForTerminal(path)} has a fault in ${name}, which \`sudo39 check\` explains.`, {
      cause,
    });
    if (!('line' in where)) this.place = where;
  }
}

/** A name of a value, of a preset or in `same` that does not exist, with those that do. */
export class UnknownName extends Error {
  constructor(
    readonly kind: 'value' | 'same' | 'preset',
    readonly typed: string,
    readonly known: string[],
  ) {
    super(`${escapeForTerminal(typed)} is an unknown name`);
  }
}

/** A `match` example that names its rule's program, with arguments that do not fit. */
export class UnmatchedExample extends Error {
  constructor(
    readonly words: string[],
    readonly pattern: Pattern,
    readonly isDeny: boolean,
  ) {
    super('a match example does not match');
  }
}
