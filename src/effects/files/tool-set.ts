import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { makerOf } from './writing/maker.ts';

// GNU's tools, uutils and busybox agree on the plain cases. Beyond those we predict GNU's alone.

const answers = new WeakMap<Invocation, boolean>();

export function isGnu(command: Invocation): boolean {
  if (!answers.has(command)) answers.set(command, makerOf(command) === 'GNU');
  return answers.get(command) as boolean;
}

/** `what` follows "how it treats", as in "these options". */
export function requireGnu(command: Invocation, what: string): void {
  if (!isGnu(command))
    throw new Unknown(`this ${command.name} is not GNU's, and may differ in how it treats ${what}`);
}

/** As `readOptions`. `everywhere` has the letters that every tool set takes, if they come before the operands. */
export function portableOptions(
  command: Invocation,
  known: string,
  everywhere: string,
  args = command.args,
): Options {
  const options = readOptions(args, known);
  const first = args.length - options.operands.length;
  const isPlain =
    options.operands.every((operand, at) => operand === args[first + at]) &&
    args.slice(0, first).every((word) => !/^--./.test(word)) &&
    options.given.every(([name]) => name.length === 1 && everywhere.includes(name));
  if (!isPlain) requireGnu(command, 'these options');
  if (options.operands.length === 0) throw new Unknown(`${command.name} is given no file`);
  return options;
}
