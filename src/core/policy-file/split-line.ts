import { split } from 'shlex';

// Splits a typed command line into words, such as a rule's `match` example. No shell ever runs the
// result.

/**
 * An unquoted program at the start of a line, whose path may hold spaces: `C:\Program Files\a.exe`.
 * It cannot run on past a space that starts an option or another path.
 */
const PROGRAM_PATH = /^[a-z]:[\\/](?:(?! [-/]| [a-z]:)[^"])*?\.(?:exe|com)(?=\s|$)/i;
/**
 * A word in single quotes, a word with parts in double quotes, or a stray double quote. A single
 * quote counts only around a whole word, since a path may hold an apostrophe.
 */
const WORD = /'([^']*)'(?=\s|$)|(?:"[^"]*"|[^\s"])+|"/g;

function splitAsOnWindows(line: string): string[] {
  const program = PROGRAM_PATH.exec(line) ?? [];
  const words = [...line.slice(program[0]?.length).matchAll(WORD)].map(([word, quoted]) => {
    if (word === '"') throw new Error('a double quote is never closed');
    return quoted ?? word.replaceAll('"', '');
  });
  return [...program, ...words];
}

/**
 * Splits as a POSIX shell would. On Windows, and anywhere for a line with an unquoted Windows path,
 * a backslash is plain text instead.
 */
export function splitLine(line: string): string[] {
  const hasWindowsPath = /[\w:]\\\w/.test(line.replace(/'[^']*'|"[^"]*"/g, ''));
  return process.platform === 'win32' || hasWindowsPath ? splitAsOnWindows(line) : split(line);
}
