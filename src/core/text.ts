// Everything that moves the cursor, reorders text, or cannot be told from nothing or from a plain space.
const DECEPTIVE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|(?! )\p{Zs}/gu;

function escapeUnits(character: string): string {
  return character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('');
}

/** One harmless line. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escapeForTerminal(text: string): string {
  return text.replace(DECEPTIVE, escapeUnits);
}

export function quote(text: string): string {
  return escapeForTerminal(JSON.stringify(text));
}

function isPlain(word: string): boolean {
  return (process.platform === 'win32' ? /^[\w@%+=:,./\\-]+$/ : /^[\w@%+=:,./-]+$/).test(word);
}

export function quoteIfNeeded(word: string): string {
  return isPlain(word) ? word : quote(word);
}

/** For people to read, never for a shell. */
export function commandLine(words: readonly string[]): string {
  return process.platform === 'win32' ? typedLine(words) : words.map(quoteIfNeeded).join(' ');
}

/** As a person would type it. Double quotes mean that escapes such as \n stand for what cannot be shown. */
export function typedLine(words: readonly string[]): string {
  // On Windows an apostrophe is doubled, as in PowerShell, so that a path's backslashes need not be.
  const needsEscapes = (word: string) =>
    escapeForTerminal(word) !== word || (word.includes("'") && process.platform !== 'win32');
  const typed = (word: string) =>
    needsEscapes(word) ? quote(word) : `'${word.replaceAll("'", "''")}'`;
  return words.map((word) => (isPlain(word) ? word : typed(word))).join(' ');
}

export function clip(text: string, characters: number): string {
  if (text.length <= characters) return text;
  return `${text.slice(0, characters).toWellFormed()}... (${text.length - characters} more characters)`;
}

/** A value as an error message names it. */
export function mention(text: string): string {
  return quote(clip(text, 120));
}
