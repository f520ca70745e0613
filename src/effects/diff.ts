import { structuredPatch } from 'diff';
import { readableLine } from '../core/lines.ts';

// Makes the unified diff that a question shows for an edit, or for a command that replaces a file.

/** The number of unchanged lines shown around a change. */
const CONTEXT = 3;
/**
 * The time of the diff algorithm grows with the square of the number of changes. Past these bounds,
 * all from the first change to the last is shown as replaced.
 */
const BOUNDS = { maxEditLength: 2000, timeout: 1000 };
const NO_NEWLINE = '\\ No newline at end of file';

/**
 * The lines with their newlines. They are read as latin1, so that bytes that are not UTF-8 still
 * differ.
 */
const linesOf = (content: Buffer) => content.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];

/** Puts " ", "-" or "+" before each line, and drops its newline. */
function withPrefix(prefix: string, lines: string[]): string[] {
  return lines.flatMap((line) =>
    line.endsWith('\n') ? prefix + line.slice(0, -1) : [prefix + line, NO_NEWLINE],
  );
}

/** How many lines the two versions share at their start (`head`) and at their end (`tail`). */
function countSharedLines(old: string[], next: string[]) {
  const shorter = Math.min(old.length, next.length);
  let head = 0;
  while (head < shorter && old[head] === next[head]) head++;
  let tail = 0;
  while (head + tail < shorter && old.at(-1 - tail) === next.at(-1 - tail)) tail++;
  return { head, tail };
}

/** Whether the file had a carriage return on every line, and still has. */
function staysCrlf(old: string[], next: string[]): boolean {
  const hasNoBareNewline = (lines: string[]) =>
    lines.every((line) => line.endsWith('\r\n') || !line.endsWith('\n'));
  return (
    old.some((line) => line.endsWith('\r\n')) && hasNoBareNewline(old) && hasNoBareNewline(next)
  );
}

/** One line of a hunk, decoded as UTF-8 and escaped for a terminal. */
function showLine(line: string, hidesCarriageReturn: boolean): string {
  const text = hidesCarriageReturn ? line.slice(1).replace(/\r$/, '') : line.slice(1);
  return line.charAt(0) + readableLine(Buffer.from(text, 'latin1').toString());
}

/** The lines of a unified diff, each escaped for a terminal. */
export function unifiedDiff(before: Buffer, after: Buffer): string[] {
  const old = linesOf(before);
  const next = linesOf(after);

  // Only the middle, where the versions differ, goes to the diff algorithm.
  const { head, tail } = countSharedLines(old, next);
  const skipped = Math.max(0, head - CONTEXT);
  const middle = (lines: string[]) => lines.slice(head, lines.length - tail);
  const middleInContext = (lines: string[]) => lines.slice(skipped, lines.length - tail + CONTEXT);
  const oldPart = middleInContext(old);
  const nextPart = middleInContext(next);
  const patch = structuredPatch('', '', oldPart.join(''), nextPart.join(''), '', '', {
    context: CONTEXT,
    ...BOUNDS,
  });

  // There is no patch if the algorithm passed its bounds. Then one hunk replaces the whole middle.
  const hunks = patch?.hunks ?? [
    {
      oldStart: 1,
      newStart: 1,
      oldLines: oldPart.length,
      newLines: nextPart.length,
      lines: [
        withPrefix(' ', old.slice(skipped, head)),
        withPrefix('-', middle(old)),
        withPrefix('+', middle(next)),
        withPrefix(' ', old.slice(old.length - tail, old.length - tail + CONTEXT)),
      ].flat(),
    },
  ];

  const isCrlf = staysCrlf(old, next);
  // In a unified diff, an empty range gives the number of the line before it.
  const range = (start: number, count: number) =>
    `${start + skipped - (count === 0 ? 1 : 0)},${count}`;
  return hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines.map((line) => showLine(line, isCrlf)),
  ]);
}
