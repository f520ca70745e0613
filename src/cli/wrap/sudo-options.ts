import { parseArgs } from 'node:util';
import { escapeForTerminal } from '../../core/text.ts';

// sudo's command line, as far as it can be honoured.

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

export const NO_SHELL =
  'starts a shell, which the policy cannot see into. Run each command by itself: sudo [-u USER] COMMAND';
const REFUSED: [RegExp, string][] = [
  [
    /^(-e|--edit)$/,
    'opens an editor. Use the tool sudo39_edit, or pipe the content to sudo tee FILE',
  ],
  [/^(-b|--background)$/, 'is not supported. End the line with & instead'],
];

const ASSIGNMENT = /^[A-Za-z_]\w*=/;

export type SudoCall = ReturnType<typeof readSudoCall>;

/** Throws for an option that cannot be honoured, with the way that works. */
export function readSudoCall(args: string[], env: NodeJS.ProcessEnv) {
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const start = tokens.find(({ kind }) => kind === 'positional')?.index ?? args.length;
  const given: Partial<Record<keyof typeof OPTIONS, string>> = {};
  const variables = new Map<string, string | undefined>();
  for (const token of tokens) {
    if (token.kind !== 'option' || token.index >= start) continue;
    const name = token.name as keyof typeof OPTIONS;
    const refusal = REFUSED.find(([option]) => option.test(token.rawName))?.[1];
    if (refusal || !Object.hasOwn(OPTIONS, name))
      throw new Error(
        `sudo ${escapeForTerminal(token.rawName)} ${refusal ?? 'is not supported here. Leave it out'}.`,
      );
    if (OPTIONS[name].type === 'string' && token.value === undefined)
      throw new Error(`sudo ${token.rawName} needs a value.`);
    if (name === 'preserve-env' && token.value)
      for (const kept of token.value.split(',')) variables.set(kept, env[kept]);
    else given[name] = token.value ?? '';
  }
  const words = args.slice(start);
  // `sudo env A=1 COMMAND` means the same as `sudo A=1 COMMAND`, unless PATH is to find the command.
  const afterEnv = words.findIndex((word, at) => at > 0 && !ASSIGNMENT.test(word));
  const isPlain =
    afterEnv > 1 &&
    /^[^-]/.test(`${words[afterEnv]}`) &&
    !words.slice(1, afterEnv).some((word) => word.startsWith('PATH='));
  if (/^(\/usr\/bin\/)?env$/.test(words[0] ?? '') && isPlain) words.shift();
  while (ASSIGNMENT.test(words[0] ?? '')) {
    const [name = '', ...value] = (words.shift() as string).split('=');
    variables.set(name, value.join('='));
  }
  const has = (name: keyof typeof OPTIONS) => given[name] !== undefined;
  if (has('stdin') && !has('non-interactive'))
    throw new Error(
      'sudo -S reads a password, and none may pass through here. None is needed: leave the option out.',
    );
  const alone = (['help', 'version', 'validate', 'remove-timestamp'] as const).find(has);
  if (alone && words.length > 0)
    throw new Error(`sudo -${OPTIONS[alone].short} takes no command. Leave one of them out.`);
  if (has('login') && has('shell')) throw new Error('sudo takes -i or -s, not both.');
  if ((has('login') || has('shell')) && words.length === 0)
    throw new Error(`sudo ${has('login') ? '-i' : '-s'} ${NO_SHELL}.`);
  return { has, given, variables, words };
}

/** A probe is how scripts ask whether sudo will work. */
export function purposeOf({ has, words }: SudoCall) {
  if (has('help')) return 'help';
  if (has('version')) return 'version';
  if (words.length > 0)
    return /^(\/(usr\/)?bin\/)?true$/.test(words.join(' ')) &&
      !(['list', 'user', 'login', 'shell'] as const).some(has)
      ? 'probe'
      : 'command';
  if (has('validate') || has('list')) return 'probe';
  return has('reset-timestamp') || has('remove-timestamp') ? 'forget' : 'nothing';
}
