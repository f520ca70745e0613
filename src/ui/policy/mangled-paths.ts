import { escapeForTerminal } from '../../core/text.ts';

// Finds Windows paths that a policy file has in double quotes, where TOML reads the `\t` of
// "C:\temp" as a tab. The text is often valid, so only a warning can tell its author.

/**
 * A comment, a multi-line string of either kind, a single-quoted string, or a double-quoted one.
 * Only the last has its content captured. The others are matched so that they are passed over.
 */
const TOKEN = /#.*|'{3}[\s\S]*?'{3}|"{3}[\s\S]*?"{3}|'[^'\n]*'|"((?:[^"\\\n]|\\.)*)"/g;
/** A drive, a registry hive or a %VARIABLE%, followed by a backslash. */
const WINDOWS_PATH = /(\b[A-Za-z]:|\bHK[A-Z_]+|%\w+%)\\/;
const CONTROL_ESCAPE = /\\[befnrt]/;

/** One warning for each such path in a policy's text, with the spelling that was meant. */
export function mangledPathWarnings(text: string): string[] {
  return [...text.matchAll(TOKEN)].flatMap((match) => {
    const [, written = ''] = match;
    // A doubled backslash is correct, and starts no escape.
    const hasControlEscape = CONTROL_ESCAPE.test(written.replaceAll('\\\\', ''));
    if (!WINDOWS_PATH.test(written) || !hasControlEscape) return [];

    // Single quotes take backslashes as they are, but cannot hold an apostrophe.
    const path = written.replaceAll('\\\\', '\\');
    const meant = path.includes("'") ? `"${path.replaceAll('\\', '\\\\')}"` : `'${path}'`;
    const line = text.slice(0, match.index).split('\n').length;
    return escapeForTerminal(
      `In line ${line}, double quotes turn a part of "${written}" into a control character. Write ${meant}.`,
    );
  });
}
