export interface Subcommand {
  /** The synopsis, a blank line, then the details. */
  help: string;
  /** The exit code when `run` throws. */
  failureCode: number;
  run(args: string[]): Promise<number>;
}

export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}

export function printError(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `sudo39: ${line}\n`).join(''));
}
