import { quote } from 'shlex';

// PowerShell splits a bare -a.b or -a:b, and keeps a bare -- from a script such as npm's.
const BARE = /^(--?[a-z][\w-]*|[\w./\\][\w+=:./\\-]*)$/i;
// Between double quotes cmd still expands %, and PowerShell $ and the backtick. They disagree on the rest.
const READ_DIFFERENTLY = /[%$`"\u201c-\u201e\p{Cc}]|\\$|^$/u;

/** Whether `shellWord` gives one spelling for all of this system's shells. */
export function fitsEveryShell(word: string): boolean {
  return process.platform !== 'win32' || BARE.test(word) || !READ_DIFFERENTLY.test(word);
}

/** An argument for a person to paste. On Windows it is for cmd and PowerShell alike, or failing that for PowerShell. */
export function shellWord(word: string): string {
  if (process.platform !== 'win32') return quote(word);
  if (BARE.test(word)) return word;
  // PowerShell drops --% even in quotes, and then splits and expands the words after it. In an array it is plain text.
  if (word === '--%') return "@('--%')";
  return fitsEveryShell(word) ? `"${word}"` : `'${word.replace(/['\u2018-\u201b]/g, '$&$&')}'`;
}

/** A line, or the end of one, for a person to paste into their shell. It says so if it needs a certain shell. */
export function shellLine(words: string[]): string {
  const line = words.map(shellWord).join(' ');
  if (words.every(fitsEveryShell)) return line;
  // Earlier versions drop these on the way to a program, or may.
  return `${line} # in PowerShell${words.some((word) => /"|^$|\\$|^--%$/.test(word)) ? ' 7.3 or later' : ''}`;
}
