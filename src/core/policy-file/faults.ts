import type { Pattern } from '../policy/pattern.ts';
import { inert } from '../text.ts';

// The facts of what is wrong with a policy file. person/policy/parse.ts words them in full.

/** A section, and the rule or value in it. */
export type Place = readonly PropertyKey[];

export function nameOfPlace([section, item]: Place): string {
  const isRule = typeof item === 'number';
  return inert(isRule ? `${String(section)} rule ${item + 1}` : [section, item].filter(Boolean).join('.'));
}

/** Its message says where the file is faulty, and its cause is the error that was met there. */
export class PolicyFault extends Error {
  readonly place?: Place;

  constructor(path: string, where: Place | { line: number }, cause: unknown) {
    const name = 'line' in where ? `line ${where.line}` : nameOfPlace(where);
    super(`${inert(path)} has a fault in ${name}, which \`sudo39 check\` explains.`, { cause });
    if (!('line' in where)) this.place = where;
  }
}

export class UnknownName extends Error {
  constructor(
    readonly kind: 'value' | 'same' | 'preset',
    readonly typed: string,
    readonly known: string[],
  ) {
    super(`${inert(typed)} is an unknown name`);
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
