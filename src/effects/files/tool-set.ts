import { realpathSync } from 'node:fs';
import { systemTool } from '../../core/host/programs.ts';
import { askTool, type Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { nameOf } from '../words.ts';

// A host's cp, rm and the like may be GNU's, uutils' or BusyBox's. The three agree on the plain
// cases. For any other, a predictor asks here which it has, and mostly predicts GNU's alone.

export type ToolSet = 'GNU' | 'uutils' | 'BusyBox';

/** Asks the program which tool set it is from. Throws `Unknown` if it is none of the three. */
export function toolSetOf(command: Invocation): ToolSet {
  // Only the system's own program is run before a yes.
  const tool = systemTool(command.name);
  const isSystemTool = tool !== undefined && realpathSync(tool) === realpathSync(command.path);
  function outputWith(option: string): string {
    if (!isSystemTool) return '';
    const answer = askTool(command, command.name, [option], { asNobody: true });
    return answer ? answer.text + answer.stderr : '';
  }

  // As in "cp (GNU coreutils) 9.1" and "BusyBox v1.36.1".
  const match =
    /^\S+ \((GNU|uutils) /.exec(outputWith('--version')) ??
    /^(BusyBox) v/m.exec(outputWith('--help'));
  if (!match) throw new Unknown(`sudo39 does not know this kind of ${nameOf(command.name)}`);
  return match[1] as ToolSet;
}

const answers = new WeakMap<Invocation, boolean>();

/** Whether the program is GNU's. It is asked only once for each command. */
export function isGnu(command: Invocation): boolean {
  if (!answers.has(command)) answers.set(command, toolSetOf(command) === 'GNU');
  return answers.get(command) as boolean;
}

/** Throws `Unknown` unless the program is GNU's. `what` follows "how it treats", as in "a link". */
export function requireGnu(command: Invocation, what: string): void {
  if (!isGnu(command))
    throw new Unknown(`this ${command.name} is not GNU's, and may differ in how it treats ${what}`);
}

/**
 * Reads the options as `readOptions` does, and requires an operand. `portableLetters` are the short
 * options that all three tool sets take. Any other option, or one after an operand, requires GNU's.
 */
export function portableOptions(
  command: Invocation,
  known: string,
  portableLetters: string,
  args = command.args,
): Options {
  const options = readOptions(args, known);
  const operandsAt = args.length - options.operands.length;
  const areOperandsLast = options.operands.every(
    (operand, at) => operand === args[operandsAt + at],
  );
  const hasLongOption = args.slice(0, operandsAt).some((word) => /^--./.test(word));
  const arePortable = options.given.every(
    ([name]) => name.length === 1 && portableLetters.includes(name),
  );

  if (!areOperandsLast || hasLongOption || !arePortable) requireGnu(command, 'these options');
  if (options.operands.length === 0) throw new Unknown(`${command.name} is given no file`);
  return options;
}
