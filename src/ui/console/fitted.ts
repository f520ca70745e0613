// Breaks lines into the terminal's rows. If the terminal did that itself, the agent could pad its text
// so that a part of it starts a row, and passes for a line of ours.

const FEWEST_COLUMNS = 20;

interface Style {
  /** What starts each row after the first. */
  indent: string;
  breaksAtWords: boolean;
}

/** By how a line starts, which is always with our own words. */
const STYLES: [RegExp, Style][] = [
  [/^The agent says/, { indent: '  | ', breaksAtWords: true }],
  [/^(?!Step \d)[A-Z]/, { indent: '    ', breaksAtWords: true }],
];
/** For commands, diffs and input, where every space matters. */
const VERBATIM: Style = { indent: '  ...', breaksAtWords: false };

/**
 * The most columns that a character can take. Terminals disagree about emoji, accents and even Cyrillic,
 * and a count that is too low lets a row overflow. One that is too high only ends the row early.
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

/** Where a full row is better ended. */
function shortened(row: string, { breaksAtWords }: Style): string {
  // A space at a row's end cannot be seen, and `/srv/ data` would read as `/srv/data`.
  if (!breaksAtWords) return row.replace(/ $/, '');
  // After the last space, but not between a key and its words.
  return /^.*(?<!\[\w\]) /s.exec(row)?.[0] ?? row;
}

/** The line stays whole where the terminal does not tell its width. */
export function rowsOf(line: string, columns = process.stdout.columns): string[] {
  if (!(columns >= FEWEST_COLUMNS)) return [line];
  const style = STYLES.find(([start]) => start.test(line))?.[1] ?? VERBATIM;
  const rows: string[] = [];
  let start = 0;
  do {
    const indent = start === 0 ? '' : style.indent;
    const fitting = partThatFits(line, start, columns - indent.length);
    const part = start + fitting.length < line.length ? shortened(fitting, style) : fitting;
    rows.push(indent + part);
    start += part.length;
  } while (start < line.length);
  return rows;
}

/** How many rows the lines take. A terminal that does not tell its width is taken to have 80 columns. */
export function heightOf(lines: string[]): number {
  const columns = Math.max(process.stdout.columns || 80, FEWEST_COLUMNS);
  return lines.reduce((rows, line) => rows + rowsOf(line, columns).length, 0);
}
