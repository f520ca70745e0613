import { secretPlaces } from './secret-places.ts';

// Replaces passwords and tokens with *** in the arguments and reasons that go into audit records.
// This is a best effort: the host's own logs, such as sudo's, still get the real words.

const MASK = '***';
/** The name of an option or a variable that holds a secret. */
const SECRET_NAME =
  /pass(word|wd|phrase)|secret|token|api[-_]?key|private[-_]?key|credential|(^|[-_])(pass|pwd|psk)$/i;
/** scheme://user:PASSWORD@host */
const URL_PASSWORD = /(:\/\/[^\s/:@]{0,200}:)[^\s/@]{1,500}@/g;
/** The value of an HTTP header that carries credentials. */
const HEADER_VALUE = /((?:authorization|x-api-key|cookie): ?).*/gi;
/** Tokens with a well-known prefix: GitHub's, `sk-` API keys, Slack's and AWS's. */
const KNOWN_TOKEN = /\b(gh[pousr]_|github_pat_|sk-|xox[abp]-|AKIA)[\w-]{16,}/g;
/** NAME=VALUE, anywhere in a text. */
const ASSIGNMENT = /(?<![\w.-])([\w.-]{1,100})=(\S+)/g;
/** openssl's pass:PASSWORD */
const OPENSSL_PASSWORD = /((?:^|[\s=])pass:)\S+/g;

/**
 * An SQL string: 'text', "text" or $tag$text$tag$. One that is never closed matches to the end,
 * so that no text is searched twice.
 */
const SQL_LITERAL =
  /(?:(?:'(?:[^'\\]|\\.)*'?)+|(?:"(?:[^"\\]|\\.)*"?)+|\$\w{0,63}\$.*?(?:\$\w{0,63}\$|$))\w*/;
/** What may come just before an SQL string: the E of E'text', or a shell's escape for a quote. */
const BEFORE_LITERAL = /(?:[en\\]|u&|'\\'(?=')|'"'"(?='))?/;
/**
 * The SQL that introduces a password: PASSWORD, PASSWORD FOR user =, or IDENTIFIED [WITH plugin]
 * BY. `(?<!d)` demands a space, = or ( after the word PASSWORD.
 */
const SQL_LEAD =
  /password(?:\s+for\s[^=]{1,200}=)?[\s=(]*(?<!d)|identified\s+(?:(?:with|via)\s+\S{1,64}\s+)?(?:by|as|using)\s*/;
const SQL_PASSWORD = new RegExp(
  `(${SQL_LEAD.source})${BEFORE_LITERAL.source}${SQL_LITERAL.source}`,
  'gis',
);

/** One command in a shell's line: the text up to a ; & | or newline outside quotes. */
const SHELL_COMMAND = /(?:'[^']*'|"[^"]*"|[^;&|\n])+/g;
const SHELL_WORD = /(?:'[^']*'|"[^"]*"|\S)+/g;
/** A pipe or a here-document into a program that reads a password, as in `... | chpasswd`. */
const READS_A_PASSWORD = /\|\s*(sudo )?[\w/]{0,20}(passwd|cryptsetup)\b|passwd\s*<</;
/** The text that echo, printf or <<< would feed to such a program. */
const FED_TEXT = /(\b(?:echo|printf)\s|<<<)(?:'[^']*'|"[^"]*"|[^;&|\n])+/g;

/** An argument that could be the name of an option, whose value is then the next argument. */
const OPTION_NAME = /^(--?[\w-]{1,100}|password|psk)$/;
/** Options that mention a secret but take none, such as --password-file and --no-password. */
const TAKES_NO_SECRET = /(file|stdin)$|^--?(no|disabled?|ask|skip|without|show)-/;

/** Masks the words in which a known program takes a password, such as mysql's -pSECRET. */
function maskKnownPlaces(words: readonly string[]): string[] {
  const places = secretPlaces(words);
  return words.map((word, index) =>
    places.has(index) ? word.slice(0, places.get(index)) + MASK : word,
  );
}

/** Masks each command in text that a shell may read, as after `sh -c`. */
function maskShellCommands(text: string): string {
  const withoutFedText = READS_A_PASSWORD.test(text) ? text.replace(FED_TEXT, `$1${MASK} `) : text;
  return withoutFedText.replace(SHELL_COMMAND, (command) => {
    // Put the masked words back one by one, which keeps the spaces between them.
    const masked = maskKnownPlaces(command.match(SHELL_WORD) ?? []).values();
    return command.replace(SHELL_WORD, () => masked.next().value as string);
  });
}

/** Masks the secrets inside one argument, or inside any other text. */
export function maskText(text: string): string {
  // If the text begins like a secret, all the rest of it is the secret, spaces included.
  const [, name] = /^([\w.-]{1,100})=/.exec(text) ?? [];
  if (name && SECRET_NAME.test(name)) return `${name}=${MASK}`;
  if (text.startsWith('pass:')) return `pass:${MASK}`;

  return maskShellCommands(text.replace(SQL_PASSWORD, `$1'${MASK}'`))
    .replace(OPENSSL_PASSWORD, `$1${MASK}`)
    .replace(ASSIGNMENT, (whole, key: string) => (SECRET_NAME.test(key) ? `${key}=${MASK}` : whole))
    .replace(URL_PASSWORD, `$1${MASK}@`)
    .replace(HEADER_VALUE, `$1${MASK}`)
    .replace(KNOWN_TOKEN, MASK);
}

/** Whether an argument is an option, such as --password, whose value is a secret. */
function announcesSecret(argument: string): boolean {
  return (
    OPTION_NAME.test(argument) && SECRET_NAME.test(argument) && !TAKES_NO_SECRET.test(argument)
  );
}

/** Returns a command's arguments with the evident secrets masked. */
export function maskArguments(program: string, args: readonly string[]): string[] {
  const [, ...partlyMasked] = maskKnownPlaces([program, ...args]);
  return partlyMasked.map((argument, index) => {
    const isSecret = announcesSecret(args[index - 1] ?? '') && !argument.startsWith('--');
    return isSecret ? MASK : maskText(argument);
  });
}
