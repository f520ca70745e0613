import { coloured } from '../ui/console/terminal.ts';

// The shape that every subcommand's file exports for cli.ts, and the functions with which they
// print.

export interface Subcommand {
  /** The synopsis, a blank line, then the details. */
  help: string;
  /** Its arguments end in another command, whose options are not ours. */
  takesCommand?: true;
  /** The exit code when `run` throws. */
  failureCode: number;
  /** Resolves to the exit code. What it throws is printed as an error. */
  run(args: string[]): Promise<number>;
}

export function hasColour(): boolean {
  return process.stdout.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/** Prints lines on stdout, in colour on a terminal that allows it. */
export function print(...lines: string[]): void {
  const format = (text: string) => (hasColour() ? text.split('\n').map(coloured).join('\n') : text);
  process.stdout.write(lines.map((line) => `${format(line)}\n`).join(''));
}

export function printError(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `sudo39: ${line}\n`).join(''));
}
