// Wraps the console's lines into rows that fit the terminal, and indents each row after the first.
// If the terminal did the wrapping, the agent could pad its text so that a part of it starts a row
// and passes for a line of sudo39's.

const FEWEST_COLUMNS = 20;
/** For a terminal that does not tell its width. */
const DEFAULT_COLUMNS = 80;

interface WrapStyle {
  /** What starts each row after the first. */
  indent: string;
  breaksAtWords: boolean;
}

/** A line's style goes by how it starts. That is always sudo39's text, and never the agent's. */
const STYLES: [start: RegExp, style: WrapStyle][] = [
  [/^The agent says/, { indent: '  | ', breaksAtWords: true }],
  // Prose starts with a capital. So does a step's heading, but that holds a command.
  [/^(?!Step \d)[A-Z]/, { indent: '    ', breaksAtWords: true }],
];
/** The style of all other lines: commands, diffs and input, where every space matters. */
const VERBATIM: WrapStyle = { indent: '  ...', breaksAtWords: false };

/** A row up to its last space, but not the space between a key and its label, as in `[y] yes`. */
const UP_TO_LAST_SPACE = /^.*(?<!\[\w\]) /s;

/**
 * The most columns that a character can take: one for ASCII, and two for any other. Terminals
 * disagree about emoji, accents and even Cyrillic. A count that is too low lets a row overflow,
 * while one that is too high only ends the row early.
 */
const widthOf = (character: string) => (character <= '~' ? 1 : 2);

/** As much of the line from `start` on as fits into this many columns. */
function partThatFits(line: string, start: number, columns: number): string {
  let part = '';
  let width = 0;
  for (const character of line.slice(start, start + columns + 1)) {
    width += widthOf(character);
    if (width > columns) break;
    part += character;
  }
  return part;
}

/** Cuts a full row back to a good place for a break. The rest goes on the next row. */
function cutAtBreak(row: string, { breaksAtWords }: WrapStyle): string {
  // A space at a row's end cannot be seen, and `/srv/ data` would read as `/srv/data`.
  if (!breaksAtWords) return row.replace(/ $/, '');
  return UP_TO_LAST_SPACE.exec(row)?.[0] ?? row;
}

/** The rows of one line. It stays whole if the terminal is very narrow, or tells no width. */
export function rowsOf(line: string, columns = process.stdout.columns): string[] {
  const hasUsableWidth = columns >= FEWEST_COLUMNS;
  if (!hasUsableWidth) return [line];

  const style = STYLES.find(([start]) => start.test(line))?.[1] ?? VERBATIM;
  const rows: string[] = [];
  let start = 0;
  do {
    const indent = start === 0 ? '' : style.indent;
    const fitting = partThatFits(line, start, columns - indent.length);
    const isLastRow = start + fitting.length >= line.length;
    const part = isLastRow ? fitting : cutAtBreak(fitting, style);
    rows.push(indent + part);
    start += part.length;
  } while (start < line.length);
  return rows;
}

/** How many rows of the terminal these lines take. */
export function heightOf(lines: string[]): number {
  const columns = Math.max(process.stdout.columns || DEFAULT_COLUMNS, FEWEST_COLUMNS);
  return lines.reduce((rows, line) => rows + rowsOf(line, columns).length, 0);
}
