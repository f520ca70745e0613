import { statSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import { dryRun, verdictWithoutGate } from '../server/authorize.ts';
import { policyWarnings } from '../server/policy/warnings.ts';
import { gateLines, gatePolicy, verdictText } from '../server/report.ts';
import { describePolicy } from '../ui/policy/describe.ts';
import { REQUEST_HELP, REQUEST_OPTIONS, requestFrom, splitAtCommand } from './request-options.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

// `sudo39 check` validates a policy and shows it, or gives the verdict that a command would get. It
// runs nothing.

const EXIT_CODES = { allow: 0, deny: 1, broken: 2, ask: 3 };

const ANY_EXECUTE_BIT = 0o111;

/**
 * Whether a lone argument names a policy file, and not a program to give a verdict on. It does if
 * it ends in .toml, or looks like a path and leads to a file that is not executable.
 */
function isPolicyFile(word: string): boolean {
  const entry = orUndefined(() => statSync(word));
  const isPlainFile = entry?.isFile() === true && (entry.mode & ANY_EXECUTE_BIT) === 0;
  const looksLikePath = /[/.]/.test(word);
  const hasExecuteBits = process.platform !== 'win32';
  return /^[^-].*\.toml$/i.test(word) || (isPlainFile && looksLikePath && hasExecuteBits);
}

export const command: Subcommand = {
  help: `sudo39 check [FILE | [--policy FILE] [OPTIONS] [--] COMMAND [ARGUMENT...]]

Checks the policy and shows it, or gives the verdict that a real run of the command would get. Runs nothing.
Exits 0 for valid or allow, 1 for deny, 3 for ask, and 2 for a broken policy.

  --policy FILE    check this file in place of the policy in force
${REQUEST_HELP}`,
  takesCommand: true,
  failureCode: EXIT_CODES.broken,
  async run(args) {
    const isFileAlone = args.length === 1 && isPolicyFile(args[0] as string);
    const { values, words } = splitAtCommand(isFileAlone ? ['--policy', ...args] : args, {
      ...REQUEST_OPTIONS,
      policy: { type: 'string' },
    } as const);
    const settings = settingsWith(values.policy);

    return withSession(settings, async (session) => {
      const policy = await session.store.current();
      // A file that is named is judged by itself, whatever gate is installed.
      const withGate = values.policy === undefined;
      const fault = policy.fault ?? (withGate ? (await gatePolicy(session))?.fault : undefined);
      if (fault !== undefined) throw new Error(fault);
      const warnings = [...settings.warnings, ...policyWarnings(policy)];
      printError(...warnings.map((warning) => `warning: ${warning}`));

      if (words.length === 0) {
        const lines = [
          ...describePolicy(policy, Infinity),
          ...(withGate ? await gateLines(session, Infinity) : []),
        ];
        print('The policy is valid.', lines.join('\n'));
        return 0;
      }

      const request = await requestFrom(values, words);
      const verdict = withGate
        ? await dryRun(session, request)
        : verdictWithoutGate(session, policy, request);
      print(verdictText(verdict));
      return EXIT_CODES[verdict.decision];
    });
  },
};
