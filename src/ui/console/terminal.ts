import { createInterface } from 'node:readline/promises';
import { orUndefined } from '../../core/problem.ts';
import { CTRL_C } from './keys.ts';

// Reads lines and single keys from the terminal, and colours lines for it. The console and the
// command line's prompts use this.

export function isOnTerminal(): boolean {
  return process.stdin.isTTY === true && process.stdout.isTTY === true;
}

/** Resolves to the line that the person types, or to undefined if input ends or is interrupted. */
export async function askLine(prompt: string): Promise<string | undefined> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const closed = new Promise<undefined>((resolve) =>
    terminal.once('close', () => resolve(undefined)),
  );
  try {
    const answered = terminal.question(prompt).catch(() => undefined);
    const line = await Promise.race([answered, closed]);
    return line?.trim();
  } finally {
    terminal.close();
  }
}

/** Asks a question whose default answer is no. */
export async function confirm(question: string): Promise<boolean> {
  const line = await askLine(`${question} [y/N] `);
  return /^y(es)?$/i.test(line ?? '');
}

/**
 * Puts the terminal in raw mode, and calls `onKeys` with what is typed as it comes, or with
 * undefined when the terminal has gone. Returns a function that stops this.
 */
export function readKeys(onKeys: (keys: string | undefined) => void): () => void {
  const { stdin } = process;
  const onGone = () => onKeys(undefined);
  stdin
    .setRawMode(true)
    .setEncoding('utf8')
    .on('data', onKeys)
    .on('end', onGone)
    .on('error', onGone)
    .resume();
  return () => {
    stdin.setRawMode(false).off('data', onKeys).off('end', onGone).pause();
  };
}

/** Drops what is typed until no key has come for this long. Resolves to false on an interrupt. */
export function isQuietFor(milliseconds: number): Promise<boolean> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;

    function end(isQuiet: boolean): void {
      clearTimeout(timer);
      orUndefined(stopReading);
      resolve(isQuiet);
    }

    function restartWait(): void {
      clearTimeout(timer);
      // After a stall, timers fire before input is read. The second timer lets that input in first.
      timer = setTimeout(() => {
        timer = setTimeout(end, 1, true);
      }, milliseconds);
    }

    const stopReading = readKeys((keys) => {
      if (keys === undefined || keys.includes(CTRL_C)) end(false);
      else restartWait();
    });
    restartWait();
  });
}

const ANSI = {
  bold: '1',
  dim: '2',
  red: '31',
  boldRed: '1;31',
  green: '32',
  yellow: '33',
  cyan: '36',
};

/** A line's colour goes by how it starts. That is always sudo39's text, and never the agent's. */
const STYLES: [start: RegExp, code: string][] = [
  // The command, the edited file, or a step's heading.
  [/^( {2}[$>] |Step \d)/, ANSI.bold],
  [/^\+/, ANSI.green],
  [/^-|^problem:/i, ANSI.red],
  [/^Danger:/, ANSI.boldRed],
  [/^Effect:/, ANSI.cyan],
  [/^@@/, ANSI.cyan],
  [/^warning:/i, ANSI.yellow],
  // A question's heading, or a line of news, which starts with the time.
  [/^(== |\d\d:\d\d:\d\d )/, ANSI.dim],
];

export function coloured(line: string): string {
  const [, code] = STYLES.find(([start]) => start.test(line)) ?? [];
  return code === undefined ? line : `\u001b[${code}m${line}\u001b[0m`;
}
