import { secretPlaces } from './secret-places.ts';

const MASK = '***';
const SECRET_NAME =
  /pass(word|wd|phrase)|secret|token|api[-_]?key|private[-_]?key|credential|(^|[-_])(pass|pwd|psk)$/i;
const URL_PASSWORD = /(:\/\/[^\s/:@]{0,200}:)[^\s/@]{1,500}@/g;
const HEADER_VALUE = /((?:authorization|x-api-key|cookie): ?).*/gi;
const KNOWN_TOKEN = /\b(gh[pousr]_|github_pat_|sk-|xox[abp]-|AKIA)[\w-]{16,}/g;
const ASSIGNMENT = /(?<![\w.-])([\w.-]{1,100})=(\S+)/g;
const OPENSSL_PASSWORD = /((?:^|[\s=])pass:)\S+/g;
// A literal that is never closed runs to the end, so no text is read twice.
const SQL_LITERAL =
  /(?:(?:'(?:[^'\\]|\\.)*'?)+|(?:"(?:[^"\\]|\\.)*"?)+|\$\w{0,63}\$.*?(?:\$\w{0,63}\$|$))\w*/;
// Such as the E of E'text', or a shell's way to write a quote.
const BEFORE_LITERAL = /(?:[en\\]|u&|'\\'(?=')|'"'"(?='))?/;
const SQL_LEAD =
  /password(?:\s+for\s[^=]{1,200}=)?[\s=(]*(?<!d)|identified\s+(?:(?:with|via)\s+\S{1,64}\s+)?(?:by|as|using)\s*/;
const SQL_PASSWORD = new RegExp(
  `(${SQL_LEAD.source})${BEFORE_LITERAL.source}${SQL_LITERAL.source}`,
  'gis',
);
const SHELL_COMMAND = /(?:'[^']*'|"[^"]*"|[^;&|\n])+/g;
const SHELL_WORD = /(?:'[^']*'|"[^"]*"|\S)+/g;
const READS_A_PASSWORD = /\|\s*(sudo )?[\w/]{0,20}(passwd|cryptsetup)\b|passwd\s*<</;
const FED_TEXT = /(\b(?:echo|printf)\s|<<<)(?:'[^']*'|"[^"]*"|[^;&|\n])+/g;

function maskPlaces(words: readonly string[]): string[] {
  const places = secretPlaces(words);
  return words.map((word, index) =>
    places.has(index) ? word.slice(0, places.get(index)) + MASK : word,
  );
}

/** For text that a shell may read, as after `sh -c`. */
function maskCommands(text: string): string {
  const fed = READS_A_PASSWORD.test(text) ? text.replace(FED_TEXT, `$1${MASK} `) : text;
  return fed.replace(SHELL_COMMAND, (command) => {
    const masked = maskPlaces(command.match(SHELL_WORD) ?? []).values();
    return command.replace(SHELL_WORD, () => masked.next().value as string);
  });
}

export function maskText(text: string): string {
  const [, name] = /^([\w.-]{1,100})=/.exec(text) ?? [];
  if (name && SECRET_NAME.test(name)) return `${name}=${MASK}`;
  if (text.startsWith('pass:')) return `pass:${MASK}`;
  return maskCommands(text.replace(SQL_PASSWORD, `$1'${MASK}'`))
    .replace(OPENSSL_PASSWORD, `$1${MASK}`)
    .replace(ASSIGNMENT, (whole, key: string) => (SECRET_NAME.test(key) ? `${key}=${MASK}` : whole))
    .replace(URL_PASSWORD, `$1${MASK}@`)
    .replace(HEADER_VALUE, `$1${MASK}`)
    .replace(KNOWN_TOKEN, MASK);
}

/** Hides evident secrets. A best effort: the host's own logs still see them. */
export function maskArguments(program: string, args: readonly string[]): string[] {
  const [, ...masked] = maskPlaces([program, ...args]);
  return masked.map((argument, index) => {
    const previous = args[index - 1] ?? '';
    const announcesSecret =
      /^(--?[\w-]{1,100}|password|psk)$/.test(previous) && SECRET_NAME.test(previous);
    if (
      announcesSecret &&
      !/(file|stdin)$|^--?(no|disabled?|ask|skip|without|show)-/.test(previous) &&
      !argument.startsWith('--')
    )
      return MASK;
    return maskText(argument);
  });
}
