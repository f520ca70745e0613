import { split } from 'shlex';

const PROGRAM_PATH = /^[a-z]:[\\/](?:(?! [-/]| [a-z]:)[^"])*?\.(?:exe|com)(?=\s|$)/i;
// A single quote counts only around a whole word, since a path may hold an apostrophe.
const WORD = /'([^']*)'(?=\s|$)|(?:"[^"]*"|[^\s"])+|"/g;

function splitAsOnWindows(line: string): string[] {
  const program = PROGRAM_PATH.exec(line) ?? [];
  const words = [...line.slice(program[0]?.length).matchAll(WORD)].map(([word, quoted]) => {
    if (word === '"') throw new Error('a double quote is never closed');
    return quoted ?? word.replaceAll('"', '');
  });
  return [...program, ...words];
}

/** The words of a line that someone typed. In a Windows line, wherever it is read, a backslash is plain text. */
export function splitLine(line: string): string[] {
  const hasWindowsPath = /[\w:]\\\w/.test(line.replace(/'[^']*'|"[^"]*"/g, ''));
  return process.platform === 'win32' || hasWindowsPath ? splitAsOnWindows(line) : split(line);
}
