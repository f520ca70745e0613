import { fitsEveryShell, shellWord } from '../ui/shell-word.ts';

/** A line, or the end of one, for a person to paste into their shell. It says so if it needs a certain shell. */
export function shellLine(words: string[]): string {
  const line = words.map(shellWord).join(' ');
  if (words.every(fitsEveryShell)) return line;
  // Earlier versions drop these on the way to a program, or may.
  return `${line} # in PowerShell${words.some((word) => /"|^$|\\$|^--%$/.test(word)) ? ' 7.3 or later' : ''}`;
}
