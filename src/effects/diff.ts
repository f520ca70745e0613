import { structuredPatch } from 'diff';
import { readableLine } from '../core/lines.ts';

const CONTEXT = 3;
// Myers's search takes the square of the number of changes. Past these bounds, the stretch is shown as replaced whole.
const BOUNDS = { maxEditLength: 2000, timeout: 1000 };
const NO_NEWLINE = '\\ No newline at end of file';

/** As latin1, so that bytes that are not UTF-8 still differ. */
const linesOf = (content: Buffer) => content.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];

function signed(sign: string, lines: string[]): string[] {
  return lines.flatMap((line) =>
    line.endsWith('\n') ? sign + line.slice(0, -1) : [sign + line, NO_NEWLINE],
  );
}

/** A unified diff, every line of it inert. */
export function unifiedDiff(before: Buffer, after: Buffer): string[] {
  const [old, next] = [linesOf(before), linesOf(after)];
  const shorter = Math.min(old.length, next.length);
  let [head, tail] = [0, 0];
  while (head < shorter && old[head] === next[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === next.at(-1 - tail)) tail++;
  const from = Math.max(0, head - CONTEXT);
  const around = (lines: string[]) => lines.slice(from, lines.length - tail + CONTEXT);
  const changed = (lines: string[]) => lines.slice(head, lines.length - tail);
  const searched = structuredPatch('', '', around(old).join(''), around(next).join(''), '', '', {
    context: CONTEXT,
    ...BOUNDS,
  });
  const hunks = searched?.hunks ?? [
    {
      oldStart: 1,
      newStart: 1,
      oldLines: around(old).length,
      newLines: around(next).length,
      lines: [
        signed(' ', old.slice(from, head)),
        signed('-', changed(old)),
        signed('+', changed(next)),
        signed(' ', old.slice(old.length - tail, old.length - tail + CONTEXT)),
      ].flat(),
    },
  ];
  // A carriage return is worth showing unless the file had one on every line, and still has.
  const isCrlf =
    old.some((line) => line.endsWith('\r\n')) &&
    [old, next].every((lines) =>
      lines.every((line) => line.endsWith('\r\n') || !line.endsWith('\n')),
    );
  const shown = (line: string) =>
    line.charAt(0) +
    readableLine(
      Buffer.from(isCrlf ? line.slice(1).replace(/\r$/, '') : line.slice(1), 'latin1').toString(),
    );
  const range = (start: number, count: number) => `${start + from - Number(count === 0)},${count}`;
  return hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines.map(shown),
  ]);
}
