import { parseArgs } from 'node:util';
import { escapeForTerminal } from '../../core/text.ts';

// Reads the command line of wrap's `sudo`. It takes the real sudo's options as far as they can be
// honoured, and refuses the others with advice on what works instead.

const OPTIONS = {
  'non-interactive': { type: 'boolean', short: 'n' },
  user: { type: 'string', short: 'u' },
  chdir: { type: 'string', short: 'D' },
  'command-timeout': { type: 'string', short: 'T' },
  'preserve-env': { type: 'boolean', short: 'E' },
  validate: { type: 'boolean', short: 'v' },
  list: { type: 'boolean', short: 'l' },
  'reset-timestamp': { type: 'boolean', short: 'k' },
  'remove-timestamp': { type: 'boolean', short: 'K' },
  version: { type: 'boolean', short: 'V' },
  help: { type: 'boolean', short: 'h' },
  login: { type: 'boolean', short: 'i' },
  shell: { type: 'boolean', short: 's' },
  stdin: { type: 'boolean', short: 'S' },
  // These change nothing here: HOME is always the target user's, and no password is asked for.
  'set-home': { type: 'boolean', short: 'H' },
  askpass: { type: 'boolean', short: 'A' },
  bell: { type: 'boolean', short: 'B' },
  'no-update': { type: 'boolean', short: 'N' },
  prompt: { type: 'string', short: 'p' },
} as const;

/** The end of the message that refuses an interactive shell. */
export const NO_SHELL =
  'starts a shell, which the policy cannot see into. Run each command by itself: sudo [-u USER] COMMAND';
/** Unsupported options that have advice of their own. */
const REFUSED: [RegExp, string][] = [
  [
    /^(-e|--edit)$/,
    'opens an editor. Use the tool sudo39_edit, or pipe the content to sudo tee FILE',
  ],
  [/^(-b|--background)$/, 'is not supported. End the line with & instead'],
];

const ASSIGNMENT = /^[A-Za-z_]\w*=/;
const ENV_PROGRAM = /^(\/usr\/bin\/)?env$/;
const TRUE_PROGRAM = /^(\/(usr\/)?bin\/)?true$/;

type OptionName = keyof typeof OPTIONS;

/** A command line of sudo's, taken apart. */
export interface SudoCall {
  has: (name: OptionName) => boolean;
  /** The value of each option that was given. A flag has the empty string. */
  given: Partial<Record<OptionName, string>>;
  /** From `NAME=value` and `--preserve-env=NAME`. Undefined if the caller has no such variable. */
  variables: Map<string, string | undefined>;
  /** The command and its arguments. */
  words: string[];
}

/** Reads the options, which end at the first word that is none. `words` is all that follows. */
function readOptions(args: string[], env: NodeJS.ProcessEnv): Omit<SudoCall, 'has'> {
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const firstWord = tokens.find(({ kind }) => kind === 'positional')?.index ?? args.length;
  const given: SudoCall['given'] = {};
  const variables: SudoCall['variables'] = new Map();

  for (const token of tokens) {
    if (token.kind !== 'option' || token.index >= firstWord) continue;
    const name = token.name as OptionName;
    const refusal = REFUSED.find(([option]) => option.test(token.rawName))?.[1];
    if (refusal || !Object.hasOwn(OPTIONS, name))
      throw new Error(
        `sudo ${escapeForTerminal(token.rawName)} ${refusal ?? 'is not supported here. Leave it out'}.`,
      );
    if (OPTIONS[name].type === 'string' && token.value === undefined)
      throw new Error(`sudo ${token.rawName} needs a value.`);

    if (name === 'preserve-env' && token.value) {
      for (const kept of token.value.split(',')) variables.set(kept, env[kept]);
    } else {
      given[name] = token.value ?? '';
    }
  }
  return { given, variables, words: args.slice(firstWord) };
}

/**
 * Whether the words are `env A=1 COMMAND`, which after sudo means the same as `A=1 COMMAND`. It
 * does not if env has an option, or sets the PATH on which it will find the command.
 */
function startsWithPlainEnv(words: string[]): boolean {
  if (!ENV_PROGRAM.test(words[0] ?? '')) return false;
  const commandAt = words.findIndex((word, at) => at > 0 && !ASSIGNMENT.test(word));
  if (commandAt <= 1) return false;
  const hasNoOption = /^[^-]/.test(`${words[commandAt]}`);
  const setsPath = words.slice(1, commandAt).some((word) => word.startsWith('PATH='));
  return hasNoOption && !setsPath;
}

/** Throws for options that do not go with each other, or with having or lacking a command. */
function checkCombination({ has, words }: SudoCall): void {
  if (has('stdin') && !has('non-interactive'))
    throw new Error(
      'sudo -S reads a password, and none may pass through here. None is needed: leave the option out.',
    );
  const standalone = (['help', 'version', 'validate', 'remove-timestamp'] as const).find(has);
  if (standalone && words.length > 0)
    throw new Error(`sudo -${OPTIONS[standalone].short} takes no command. Leave one of them out.`);
  if (has('login') && has('shell')) throw new Error('sudo takes -i or -s, not both.');
  if ((has('login') || has('shell')) && words.length === 0)
    throw new Error(`sudo ${has('login') ? '-i' : '-s'} ${NO_SHELL}.`);
}

/** Takes sudo's arguments apart. Throws for an option that cannot be honoured. */
export function readSudoCall(args: string[], env: NodeJS.ProcessEnv): SudoCall {
  const { given, variables, words } = readOptions(args, env);

  if (startsWithPlainEnv(words)) words.shift();
  while (ASSIGNMENT.test(words[0] ?? '')) {
    const [name = '', ...value] = (words.shift() as string).split('=');
    variables.set(name, value.join('='));
  }

  const call = { has: (name: OptionName) => given[name] !== undefined, given, variables, words };
  checkCombination(call);
  return call;
}

/**
 * What a call is for.
 * - `command`: to run a command or, with -l, to ask whether it may run.
 * - `probe`: to ask whether sudo will work, as scripts do with `sudo true`, `-v` or `-l`.
 * - `forget`: to drop the cached login, with `-k` or `-K`.
 */
type Purpose = 'help' | 'version' | 'command' | 'probe' | 'forget' | 'nothing';

export function purposeOf({ has, words }: SudoCall): Purpose {
  if (has('help')) return 'help';
  if (has('version')) return 'version';
  if (words.length > 0) {
    const asksForMore = (['list', 'user', 'login', 'shell'] as const).some(has);
    return TRUE_PROGRAM.test(words.join(' ')) && !asksForMore ? 'probe' : 'command';
  }
  if (has('validate') || has('list')) return 'probe';
  return has('reset-timestamp') || has('remove-timestamp') ? 'forget' : 'nothing';
}
