import { coloured } from '../ui/console/terminal.ts';

export interface Subcommand {
  /** The synopsis, a blank line, then the details. */
  help: string;
  /** Its arguments end in another command, whose options are not ours. */
  takesCommand?: true;
  /** The exit code when `run` throws. */
  failureCode: number;
  run(args: string[]): Promise<number>;
}

export function hasColour(): boolean {
  return process.stdout.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

export function print(...lines: string[]): void {
  process.stdout.write(
    lines
      .map((line) => `${hasColour() ? line.split('\n').map(coloured).join('\n') : line}\n`)
      .join(''),
  );
}

export function printError(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `sudo39: ${line}\n`).join(''));
}
