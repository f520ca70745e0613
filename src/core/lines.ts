import { clip, escapeForTerminal } from './text.ts';

// Layouts that the gate has no need of.

/** A line of a file, with its tabs laid out. */
export function readableLine(line: string): string {
  let column = 0;
  const spaced = line.split('\t').map((part, index) => {
    const gap = index === 0 ? 0 : 8 - (column % 8);
    column += gap + part.length;
    return ' '.repeat(gap) + part;
  });
  return escapeForTerminal(spaced.join('').replaceAll('\\u', '\\u005cu'));
}

/** `name: value` lines, without those that have nothing to say. */
export function fieldLines(
  fields: Record<string, string | number | boolean | undefined>,
): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}: ${value}`,
  );
}

/** A launcher's own words, on one harmless line. */
export function quoteLauncher(stderr: string): string {
  return clip(escapeForTerminal(stderr.trim().replace(/\s*\n\s*/g, ' ')), 500);
}

/** For a shell script that goes on a command line, all of which the host's log gets. */
export function withoutComments(script: string): string {
  return script.replace(/^\s*(#.*)?\n/gm, '').replace(/^ +/gm, '');
}
