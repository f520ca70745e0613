import { accessSync, constants } from 'node:fs';
import { parseArgs } from 'node:util';
import { split } from 'shlex';
import { findAccount } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import { orUndefined, succeeds } from '../../core/problem.ts';
import { mention } from '../../core/text.ts';
import { NO_SHELL, type SudoCall } from './sudo-options.ts';

// `-i`, `-s` and `su -c` have a shell run a command. The request names that shell, so the question shows what really runs.

export interface ShellCall {
  request: Pick<Request, 'command' | 'args' | 'user' | 'cwd'>;
  /** The command that the shell starts first, for which a `deny` rule counts too. */
  inner: string[];
}

const SU_OPTIONS = {
  command: { type: 'string', short: 'c' },
  shell: { type: 'string', short: 's' },
  login: { type: 'boolean', short: 'l' },
} as const;

/** As sudo writes a word for the shell: a variable in it is still expanded. */
const escaped = (word: string) => word.replace(/[^\w$/.,:@%+-]/gu, (character) => `\\${character}`);

function inShell(
  user: string,
  shell: string | undefined,
  line: string,
  isLogin: boolean,
  hasGate: boolean,
) {
  const account = findAccount(user);
  if (!account) throw new Error(`there is no user ${mention(user)}.`);
  // Without the gate a command starts where this user can go.
  const canEnter = hasGate || succeeds(() => accessSync(account.home, constants.X_OK));
  const args = isLogin ? ['-l', '-c', canEnter ? line : `cd; ${line}`] : ['-c', line];
  return {
    command: shell || account.shell || '/bin/sh',
    args,
    user,
    cwd: isLogin ? (canEnter ? account.home : '/') : undefined,
  };
}

function throughSu([, ...args]: string[], hasGate: boolean): ShellCall {
  const read = orUndefined(() => parseArgs({ args, options: SU_OPTIONS, allowPositionals: true }));
  const [user = 'root', ...others] = read?.positionals.filter((word) => word !== '-') ?? [];
  if (!read || others.length > 0)
    throw new Error('sudo su takes only -, -l, -s SHELL, a user and -c COMMAND here.');
  const { command, shell, login } = read.values;
  if (command === undefined) throw new Error(`sudo su without -c ${NO_SHELL}.`);
  const isLogin = login === true || read.positionals.includes('-');
  return {
    request: inShell(user, shell, command, isLogin, hasGate),
    inner: orUndefined(() => split(command)) ?? [],
  };
}

/** Nothing for a call that starts its command directly. */
export function shellCallOf(
  { words, has }: SudoCall,
  user: string | undefined,
  env: NodeJS.ProcessEnv,
  hasGate: boolean,
): ShellCall | undefined {
  if (!has('login') && !has('shell'))
    return /^(\/(usr\/)?bin\/)?su$/.test(words[0] ?? '') && (user ?? 'root') === 'root'
      ? throughSu(words, hasGate)
      : undefined;
  const line = words.map(escaped).join(' ');
  return {
    request: inShell(
      user ?? 'root',
      has('shell') ? env.SHELL : undefined,
      line,
      has('login'),
      hasGate,
    ),
    inner: words,
  };
}
