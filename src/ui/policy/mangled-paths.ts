import { escapeForTerminal } from '../../core/text.ts';

// Comments and the other kinds of string are matched only to be passed over.
const TOKEN = /#.*|'{3}[\s\S]*?'{3}|"{3}[\s\S]*?"{3}|'[^'\n]*'|"((?:[^"\\\n]|\\.)*)"/g;
const WINDOWS_PATH = /(\b[A-Za-z]:|\bHK[A-Z_]+|%\w+%)\\/;

/** For each Windows path in double quotes, where TOML reads the `\t` of `C:\temp` as a tab. */
export function mangledPaths(text: string): string[] {
  return [...text.matchAll(TOKEN)].flatMap(({ 1: raw = '', index }) => {
    if (!WINDOWS_PATH.test(raw) || !/\\[befnrt]/.test(raw.replaceAll('\\\\', ''))) return [];
    const path = raw.replaceAll('\\\\', '\\');
    const meant = path.includes("'") ? `"${path.replaceAll('\\', '\\\\')}"` : `'${path}'`;
    const line = text.slice(0, index).split('\n').length;
    return escapeForTerminal(
      `In line ${line}, double quotes turn a part of "${raw}" into a control character. Write ${meant}.`,
    );
  });
}
