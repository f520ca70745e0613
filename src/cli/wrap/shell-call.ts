import { accessSync, constants } from 'node:fs';
import { parseArgs } from 'node:util';
import { split } from 'shlex';
import { findAccount } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import { orUndefined, succeeds } from '../../core/problem.ts';
import { mention } from '../../core/text.ts';
import { NO_SHELL, type SudoCall } from './sudo-options.ts';

// `sudo -i`, `sudo -s` and `sudo su -c` have a shell run a command. For wrap's `sudo`, this turns
// such a call into a request that names the shell, so that a person is shown what really runs.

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

const SU_PROGRAM = /^(\/(usr\/)?bin\/)?su$/;

/** Escapes a word for the shell as sudo does. `$` is left alone, so variables are expanded. */
const escapeLikeSudo = (word: string) =>
  word.replace(/[^\w$/.,:@%+-]/gu, (character) => `\\${character}`);

/** The request that has `shell`, or else the user's own shell, run `line` as that user. */
function shellRequest(
  user: string,
  shell: string | undefined,
  line: string,
  isLogin: boolean,
  hasGate: boolean,
): ShellCall['request'] {
  const account = findAccount(user);
  if (!account) throw new Error(`there is no user ${mention(user)}.`);
  const command = shell || account.shell || '/bin/sh';
  if (!isLogin) return { command, args: ['-c', line], user, cwd: undefined };

  // A login shell starts in the user's home. Without the gate, a command can start only in a
  // directory that the caller can enter, so the shell may have to go there itself.
  const canEnterHome = hasGate || succeeds(() => accessSync(account.home, constants.X_OK));
  if (canEnterHome) return { command, args: ['-l', '-c', line], user, cwd: account.home };
  return { command, args: ['-l', '-c', `cd; ${line}`], user, cwd: '/' };
}

/** Reads the arguments of `sudo su`, among which a lone `-` means the same as `-l`. */
function readSuCall(args: string[], hasGate: boolean): ShellCall {
  const parsed = orUndefined(() =>
    parseArgs({ args, options: SU_OPTIONS, allowPositionals: true }),
  );
  const [user = 'root', ...others] = parsed?.positionals.filter((word) => word !== '-') ?? [];
  if (!parsed || others.length > 0)
    throw new Error('sudo su takes only -, -l, -s SHELL, a user and -c COMMAND here.');

  const { command, shell, login } = parsed.values;
  if (command === undefined) throw new Error(`sudo su without -c ${NO_SHELL}.`);
  const isLogin = login === true || parsed.positionals.includes('-');
  return {
    request: shellRequest(user, shell, command, isLogin, hasGate),
    inner: orUndefined(() => split(command)) ?? [],
  };
}

/** The shell that this call starts. Undefined for a call that starts its command directly. */
export function shellCallOf(
  { words, has }: SudoCall,
  user: string | undefined,
  env: NodeJS.ProcessEnv,
  hasGate: boolean,
): ShellCall | undefined {
  const targetUser = user ?? 'root';
  if (has('login') || has('shell')) {
    const line = words.map(escapeLikeSudo).join(' ');
    const shell = has('shell') ? env.SHELL : undefined;
    return { request: shellRequest(targetUser, shell, line, has('login'), hasGate), inner: words };
  }
  const isSuAsRoot = SU_PROGRAM.test(words[0] ?? '') && targetUser === 'root';
  return isSuAsRoot ? readSuCall(words.slice(1), hasGate) : undefined;
}
