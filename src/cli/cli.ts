import { version } from '../../package.json';
import { exitCleanlyAfterHangUp } from '../core/host/signals.ts';
import { errnoOf, messageOf } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { didYouMean } from '../ui/policy/words.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { AS_SUDO } from './wrap/sudo-script.ts';

// The command line's entry point. It finds the subcommand, loads only that one, runs it, and
// reports its errors. To add a subcommand, write a file that exports a `Subcommand`, and list it in
// SUBCOMMANDS.

type Load = () => Promise<{ command: Subcommand }>;

/** For each subcommand, its line in the help and the function that loads it. */
export const SUBCOMMANDS: Record<string, [string, Load]> = {
  init: ['Set sudo39 up, or add another client', () => import('./init.ts')],
  approve: ['Answer requests; with --watch, as a console', () => import('./approve.ts')],
  changes: ['List what approved commands and edits have changed', () => import('./changes.ts')],
  undo: ['Take a change back', () => import('./undo.ts')],
  allow: ['Add a rule that allows one command', () => import('./allow.ts')],
  policy: ['Show or edit the policy in force', () => import('./policy.ts')],
  wrap: ['Give a program a sudo that goes through the policy', () => import('./wrap.ts')],
  doctor: ['Say whether it works here, and how to fix what does not', () => import('./doctor.ts')],
  check: ['Check the policy, or give the verdict on a command', () => import('./check.ts')],
  run: ['Run one command through the policy', () => import('./run.ts')],
  forget: ['End the cached elevated runner, on Windows', () => import('./forget.ts')],
  log: ['Show the audit log', () => import('./log.ts')],
  install: ['Install the gate, which enforces the policy as root', () => import('./install.ts')],
  uninstall: ['Remove the gate', () => import('./uninstall.ts')],
};

const HELP = `sudo39 lets AI agents run allow-listed commands with elevated rights.

Usage:
  sudo39            Serve MCP on stdin and stdout
${Object.entries(SUBCOMMANDS)
  .map(([name, [summary]]) => `  sudo39 ${name.padEnd(10)} ${summary}`)
  .join('\n')}

Start with sudo39 init. sudo39 help COMMAND says more, and sudo39 --version prints the version.
Settings are environment variables, such as SUDO39_POLICY_FILE: docs/reference.md lists them.`;

const VERSION_WORDS = ['--version', '-V', '-v', 'version'];

const isHelp = (word: string) => word === '--help' || word === '-h';

/**
 * Rewords an error from Node's `parseArgs`, or returns undefined for any other error. Node's
 * messages speak of its parser, so only the word at fault, which they quote, is taken from them.
 */
function describeUsageError(error: unknown, { help }: Subcommand): string | undefined {
  const quoted = /'(.*?)'/s.exec(messageOf(error))?.[1] ?? '';
  switch (errnoOf(error)) {
    case 'ERR_PARSE_ARGS_UNKNOWN_OPTION': {
      const knownOptions = help.match(/--[\w-]+/g) ?? [];
      const suggestion = quoted.startsWith('--') ? didYouMean(quoted, knownOptions) : '';
      return `there is no option ${mention(quoted)}.${suggestion}`;
    }
    case 'ERR_PARSE_ARGS_UNEXPECTED_POSITIONAL':
      return `${mention(quoted)} is not an option, and this command takes nothing else.`;
    case 'ERR_PARSE_ARGS_INVALID_OPTION_VALUE': {
      const option = /--[\w-]+/.exec(quoted)?.[0] ?? quoted;
      return `${option} ${/does not take/.test(messageOf(error)) ? 'takes no value' : 'needs a value'}.`;
    }
    default:
      return undefined;
  }
}

function printHelp(command: Subcommand): number {
  print(`Usage: ${command.help}`);
  return 0;
}

/** Runs the subcommand, and reports what it throws. Resolves to the exit code. */
async function runSubcommand(command: Subcommand, args: string[]): Promise<number> {
  try {
    return await command.run(args);
  } catch (error) {
    const usageError = describeUsageError(error, command);
    if (!usageError) {
      printError(messageOf(error));
      return command.failureCode;
    }

    // No subcommand declares --help, so asking for help shows up here as a usage error. But in
    // `sudo39 run ls --help` the option belongs to ls. So for a subcommand that takes a command, it
    // counts only if it is the very word that the parser objected to.
    const isMeantForUs = (word: string) =>
      !command.takesCommand || messageOf(error).includes(`'${word}'`);
    if (args.filter(isHelp).some(isMeantForUs)) return printHelp(command);

    printError(usageError, `usage: ${command.help.split('\n')[0]}`);
    return command.failureCode;
  }
}

/** Acts on the arguments of `sudo39`. Resolves to the exit code. */
export async function runCommandLine([first = '', ...rest]: string[]): Promise<number> {
  exitCleanlyAfterHangUp();
  if (first === AS_SUDO) return (await import('./wrap/as-sudo.ts')).runAsSudo(rest);
  // A reader that left, as `head` does, is no failure of ours.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

  const wantsHelp = first === 'help' || isHelp(first);
  const [name, ...args] = wantsHelp ? rest : [first, ...rest];
  if (name === undefined || isHelp(name)) {
    print(HELP);
    return 0;
  }
  if (VERSION_WORDS.includes(name)) {
    print(`sudo39 ${version}`);
    return 0;
  }

  const load = Object.hasOwn(SUBCOMMANDS, name) ? SUBCOMMANDS[name]?.[1] : undefined;
  if (!load) {
    printError(
      `there is no subcommand ${mention(name)}.${didYouMean(name, Object.keys(SUBCOMMANDS))} See sudo39 --help.`,
    );
    return 2;
  }
  const { command } = await load();
  return wantsHelp ? printHelp(command) : runSubcommand(command, args);
}
