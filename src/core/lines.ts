import { clip, escapeForTerminal } from './text.ts';

// Small helpers that lay text out in lines. They are apart from text.ts so that the gate, which
// needs none of them, does not load them.

const TAB_WIDTH = 8;

/** A line of a file, safe to print, with its tabs turned into spaces. */
export function readableLine(line: string): string {
  let column = 0;
  const spaced = line.split('\t').map((part, index) => {
    const gap = index === 0 ? 0 : TAB_WIDTH - (column % TAB_WIDTH);
    column += gap + part.length;
    return ' '.repeat(gap) + part;
  });
  // The backslash of a "\u" in the file is escaped too, so that it cannot pass for our own escape.
  return escapeForTerminal(spaced.join('').replaceAll('\\u', '\\u005cu'));
}

/** One `name: value` line for each field that is not undefined. */
export function fieldLines(
  fields: Record<string, string | number | boolean | undefined>,
): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}: ${value}`,
  );
}

/** What a launcher such as sudo printed, on one short line that is safe to print. */
export function quoteLauncher(stderr: string): string {
  return clip(escapeForTerminal(stderr.trim().replace(/\s*\n\s*/g, ' ')), 500);
}

/**
 * Strips comments, blank lines and indentation from a shell script. It is for scripts that are
 * passed on a command line, since the host logs the whole of that.
 */
export function withoutComments(script: string): string {
  return script.replace(/^\s*(#.*)?\n/gm, '').replace(/^ +/gm, '');
}
