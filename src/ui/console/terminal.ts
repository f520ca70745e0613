import { createInterface } from 'node:readline/promises';
import { orUndefined } from '../../core/problem.ts';

export function isOnTerminal(): boolean {
  return process.stdin.isTTY === true && process.stdout.isTTY === true;
}

/** The line typed, or nothing when input ends or is interrupted. */
export async function askLine(prompt: string): Promise<string | undefined> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const closed = new Promise<undefined>((resolve) =>
    terminal.once('close', () => resolve(undefined)),
  );
  try {
    return (await Promise.race([terminal.question(prompt).catch(() => undefined), closed]))?.trim();
  } finally {
    terminal.close();
  }
}

export async function confirm(question: string): Promise<boolean> {
  return /^y(es)?$/i.test((await askLine(`${question} [y/N] `)) ?? '');
}

/** Hands over what is typed as it comes, and nothing when the terminal has gone. Returns the way to stop. */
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
  return () => void stdin.setRawMode(false).off('data', onKeys).off('end', onGone).pause();
}

/** Drops what is typed until nothing has come for this long. Resolves to false if the person interrupts. */
export function isQuietFor(milliseconds: number): Promise<boolean> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;
    function end(isQuiet: boolean): void {
      clearTimeout(timer);
      orUndefined(stopReading);
      resolve(isQuiet);
    }
    function wait(): void {
      clearTimeout(timer);
      // The second timer lets keys that were typed meanwhile be read, even after a stall.
      timer = setTimeout(() => {
        timer = setTimeout(end, 1, true);
      }, milliseconds);
    }
    const stopReading = readKeys((keys) =>
      keys === undefined || keys.includes('\u0003') ? end(false) : wait(),
    );
    wait();
  });
}

// By how a line starts, which is always with our own words.
const STYLES: [RegExp, number | string][] = [
  [/^( {2}[$>] |Step \d)/, 1],
  [/^\+/, 32],
  [/^-|^problem:/i, 31],
  [/^Danger:/, '1;31'],
  [/^Effect:/, 36],
  [/^@@/, 36],
  [/^warning:/i, 33],
  [/^(== |\d\d:\d\d:\d\d )/, 2],
];

export function coloured(line: string): string {
  const [, code] = STYLES.find(([start]) => start.test(line)) ?? [];
  return code === undefined ? line : `\u001b[${code}m${line}\u001b[0m`;
}
