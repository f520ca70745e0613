const SENTENCE = /^(Danger|Effect|Undo|Warning|Note|Pass|The rule says|If it ran now): /;
const INDENT = '    ';
const FEWEST_COLUMNS = 40;

/** Broken between words, but not after a key. The indent keeps a name from starting a line as we do. */
export function rowsOf(line: string, columns = process.stdout.columns): string[] {
  if (!(columns >= FEWEST_COLUMNS && line.length > columns)) return [line];
  const row = new RegExp(`.{1,${columns - INDENT.length - 1}}((?<!\\[\\w\\]) |$)| ?[^ ]+ ?`, 'gs');
  return (line.match(row) as string[]).map((part, at) => (at > 0 ? INDENT + part : part));
}

/** Only our own sentences are broken so. */
export const fitted = (line: string, columns = process.stdout.columns) =>
  SENTENCE.test(line) ? rowsOf(line, columns).join('\n') : line;
