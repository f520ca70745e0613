import type { Pattern } from '../policy/pattern.ts';
import { escapeForTerminal } from '../text.ts';

// The facts of what is wrong with a policy file. person/policy/parse.ts words them in full.

/** A section, and the rule or value in it. */
export type PolicyLocation = readonly PropertyKey[];

export function nameOfPlace([section, item]: PolicyLocation): string {
  const isRule = typeof item === 'number';
  return escapeForTerminal(
    isRule ? `${String(section)} rule ${item + 1}` : [section, item].filter(Boolean).join('.'),
  );
}

/** Its message says where the file is faulty, and its cause is the error that was met there. */
export class PolicyFault extends Error {
  readonly place?: PolicyLocation;

  constructor(path: string, where: PolicyLocation | { line: number }, cause: unknown) {
    const name = 'line' in where ? `line ${where.line}` : nameOfPlace(where);
    super(`${escapeForTerminal(path)} has a fault in ${name}, which \`sudo39 check\` explains.`, {
      cause,
    });
    if (!('line' in where)) this.place = where;
  }
}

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
