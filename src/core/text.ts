// Makes untrusted text safe to show. An agent chooses its arguments and paths, and must not be able
// to hide or forge anything on the screen of the person who approves them.

/** Characters that move the cursor, reorder text, are invisible, or pass for a plain space. */
const DECEPTIVE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|(?! )\p{Zs}/gu;

function escapeUnits(character: string): string {
  return character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('');
}

/**
 * The text on one line, with each deceptive character written as `\uXXXX`. The escapes are JSON's,
 * so a line of JSON keeps its meaning.
 */
export function escapeForTerminal(text: string): string {
  return text.replace(DECEPTIVE, escapeUnits);
}

export function quote(text: string): string {
  return escapeForTerminal(JSON.stringify(text));
}

/** Whether a word can be shown without quotes. On Windows, a backslash needs none. */
function isPlain(word: string): boolean {
  return (process.platform === 'win32' ? /^[\w@%+=:,./\\-]+$/ : /^[\w@%+=:,./-]+$/).test(word);
}

export function quoteIfNeeded(word: string): string {
  return isPlain(word) ? word : quote(word);
}

/** A command on one line, for people to read and never for a shell. */
export function commandLine(words: readonly string[]): string {
  return process.platform === 'win32' ? typedLine(words) : words.map(quoteIfNeeded).join(' ');
}

/** A command as a person would type it. */
export function typedLine(words: readonly string[]): string {
  return words.map(typedWord).join(' ');
}

/** Single quotes hold plain text. Double quotes mean that the word holds escapes such as \n. */
function typedWord(word: string): string {
  if (isPlain(word)) return word;
  // On Windows an apostrophe is doubled, as in PowerShell, so that a path's backslashes need not
  // be.
  const needsEscapes =
    escapeForTerminal(word) !== word || (word.includes("'") && process.platform !== 'win32');
  return needsEscapes ? quote(word) : `'${word.replaceAll("'", "''")}'`;
}

export function clip(text: string, characters: number): string {
  if (text.length <= characters) return text;
  return `${text.slice(0, characters).toWellFormed()}... (${text.length - characters} more characters)`;
}

/** A value as an error message names it: in quotes, escaped, and cut short if it is long. */
export function mention(text: string): string {
  return quote(clip(text, 120));
}
