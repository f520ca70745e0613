import { splitLine } from '../policy-file/split-line.ts';
import { orUndefined } from '../problem.ts';
import type { RequestFault, ValueFault } from '../problem-facts.ts';

// CreateProcess takes 32,767 units, and quoting may double a string.
export const COMMAND_LINE_UNITS = 32_000;

interface Asked {
  command: string;
  args: string[];
  edit?: { permissions?: string; owner?: string };
}

export function requestFault({ command, args, edit }: Asked): RequestFault | undefined {
  if (!edit)
    return JSON.stringify([command, ...args]).length > COMMAND_LINE_UNITS
      ? 'too long for Windows'
      : undefined;
  const isDefault = edit.owner === undefined && /^0?644$/.test(edit.permissions ?? '644');
  return isDefault ? undefined : 'no such permissions on Windows';
}

/** A program's path may hold spaces. */
export function isOneWord(command: string): boolean {
  return orUndefined(() => splitLine(command))?.length === 1;
}

/** What a `regex` value never admits here. `before` is the fixed text that precedes it. */
export function textFault(text: string, regex: string, before: string): ValueFault | undefined {
  // PowerShell takes typographic dashes too.
  if (before === '' && /^[/\u2013-\u2015]/.test(text)) return { is: 'option_like' };
  // Windows turns look-alikes into quotes for programs that read the ANSI command line.
  return /\P{ASCII}/u.test(text) && !/\P{ASCII}|\\[px]/u.test(regex)
    ? { is: 'not_ascii' }
    : undefined;
}
