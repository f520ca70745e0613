const SENTENCE = /^(Danger|Effect|Undo|Warning|Note|Pass|The rule says|If it ran now): /;
const INDENT = '    ';
const FEWEST_COLUMNS = 40;

/** Our own sentences break between words. The indent keeps a name in them from starting a line as we do. */
export function fitted(line: string, columns = process.stdout.columns): string {
  if (!(columns >= FEWEST_COLUMNS && line.length > columns && SENTENCE.test(line))) return line;
  const row = new RegExp(`.{1,${columns - INDENT.length - 1}}( |$)| ?[^ ]+ ?`, 'gs');
  return (line.match(row) as string[]).join(`\n${INDENT}`);
}
