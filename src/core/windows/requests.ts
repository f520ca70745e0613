import { splitLine } from '../policy-file/split-line.ts';
import { orUndefined } from '../problem.ts';
import type { RequestFault, ValueFault } from '../problem-facts.ts';

// The extra checks that Windows needs on a request and on its arguments.

/** The longest command line, in UTF-16 units. CreateProcess takes 32,767. */
export const COMMAND_LINE_UNITS = 32_000;

interface RequestParts {
  command: string;
  args: string[];
  edit?: { permissions?: string; owner?: string };
}

export function requestFault({ command, args, edit }: RequestParts): RequestFault | undefined {
  if (!edit) {
    // On the command line each argument may gain quotes, and a backslash before each quote or
    // backslash in it. JSON adds at least as much, so its length is a safe estimate.
    const isTooLong = JSON.stringify([command, ...args]).length > COMMAND_LINE_UNITS;
    return isTooLong ? 'too long for Windows' : undefined;
  }
  // Windows has no Unix owner or mode, so an edit may name only the default mode.
  const isDefault = edit.owner === undefined && /^0?644$/.test(edit.permissions ?? '644');
  return isDefault ? undefined : 'no such permissions on Windows';
}

/** Whether a command that holds spaces is still one word, as a program's path may be. */
export function isOneWord(command: string): boolean {
  return orUndefined(() => splitLine(command))?.length === 1;
}

/**
 * Why a `regex` value refuses a text on Windows, even if the regex matches it. `before` is the
 * fixed text that precedes the value in its argument.
 */
export function textFault(text: string, regex: string, before: string): ValueFault | undefined {
  // An option can start with a slash, and for PowerShell with a typographic dash too.
  if (before === '' && /^[/\u2013-\u2015]/.test(text)) return { is: 'option_like' };

  // Windows turns look-alikes into quotes for programs that read the ANSI command line. So text
  // beyond ASCII passes only if the regex asks for it, with such a character, \p or \x.
  const regexAsksForIt = /\P{ASCII}|\\[px]/u.test(regex);
  return /\P{ASCII}/u.test(text) && !regexAsksForIt ? { is: 'not_ascii' } : undefined;
}
