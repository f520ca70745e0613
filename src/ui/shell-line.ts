import { quote } from 'shlex';

// Quotes the commands that sudo39 prints for a person to paste into a shell. On Unix one spelling
// serves every shell. On Windows the person may be in cmd or in PowerShell, which quote
// differently.

/**
 * A word that needs no quotes in either Windows shell. That leaves out `-a.b` and `-a:b`, which
 * PowerShell splits, and `--`, which it does not pass on to a script such as npm's.
 */
const NEEDS_NO_QUOTES = /^(--?[a-z][\w-]*|[\w./\\][\w+=:./\\-]*)$/i;
/**
 * What double quotes do not protect in both shells. cmd still expands `%`, and PowerShell `$` and
 * the backtick. They disagree about quotes, control characters, a final backslash and an empty
 * word.
 */
const READ_DIFFERENTLY = /[%$`"\u201c-\u201e\p{Cc}]|\\$|^$/u;
/** PowerShell takes curly apostrophes for single quotes too. Doubling one escapes it. */
const SINGLE_QUOTES = /['\u2018-\u201b]/g;
/** PowerShell before 7.3 may drop a double quote, an empty word, a final backslash, or `--%`. */
const LOST_IN_OLD_POWERSHELL = /"|^$|\\$|^--%$/;

/** Whether `shellWord` gives one spelling for all of this system's shells. */
export function fitsEveryShell(word: string): boolean {
  if (process.platform !== 'win32') return true;
  return NEEDS_NO_QUOTES.test(word) || !READ_DIFFERENTLY.test(word);
}

/** Quotes one argument. On Windows it is for both shells if possible, and else for PowerShell. */
export function shellWord(word: string): string {
  if (process.platform !== 'win32') return quote(word);
  if (NEEDS_NO_QUOTES.test(word)) return word;
  // PowerShell drops --% even in quotes, and then splits and expands the words after it.
  // In an array it is plain text.
  if (word === '--%') return "@('--%')";
  if (fitsEveryShell(word)) return `"${word}"`;
  return `'${word.replace(SINGLE_QUOTES, '$&$&')}'`;
}

/** Quotes a command, or the end of one. If that needs a certain shell, a comment says which. */
export function shellLine(words: string[]): string {
  const line = words.map(shellWord).join(' ');
  if (words.every(fitsEveryShell)) return line;

  const needsNewVersion = words.some((word) => LOST_IN_OLD_POWERSHELL.test(word));
  return `${line} # in PowerShell${needsNewVersion ? ' 7.3 or later' : ''}`;
}
