import { resolve } from 'node:path';
import { currentCaller, withTrustedFolders } from '../core/host/caller.ts';
import { paths } from '../core/host/paths.ts';
import { isLauncher } from '../core/policy/candidates.ts';
import type { RuleSet } from '../core/policy/policy.ts';
import { policyOfFile } from '../core/policy/policy.ts';
import type { Request } from '../core/policy/request.ts';
import type { Verdict } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import { quoteIfNeeded } from '../core/text.ts';
import { readSeconds } from '../server/settings/readers.ts';
import { decideInWords } from '../ui/denial/worded.ts';
import { allowRuleFor, withRule } from '../ui/policy/rule-text.ts';
import { holdsSecret } from '../ui/question/always.ts';
import { isBeyondAgentsControl, namedFiles } from '../ui/question/named-files.ts';
import { allowPathsAndUnits } from './allow-paths-and-units.ts';
import {
  POLICY_HELP,
  POLICY_OPTIONS,
  type PolicyInForce,
  policyInForce,
  proposeChange,
  requireChangeable,
} from './policy-in-force.ts';
import { splitAtCommand } from './request-options.ts';
import type { Subcommand } from './subcommand.ts';
import { print } from './subcommand.ts';

// `sudo39 allow` adds a rule for one exact command to the policy in force. It first proves that the
// new rule would really allow that command. `--read` and `--unit` are in allow-paths-and-units.ts.

const OPTIONS = {
  ...POLICY_OPTIONS,
  user: { type: 'string' },
  cwd: { type: 'string' },
  timeout: { type: 'string' },
  read: { type: 'string', multiple: true },
  unit: { type: 'string', multiple: true },
} as const;

const verdictUnder = (rules: RuleSet, request: Request) =>
  decideInWords(policyOfFile(rules), request, currentCaller());

/** The text of a rule that allows exactly this request, which now gets the verdict `current`. */
function ruleTextFor(request: Request, current: Verdict): string {
  const { user, cwd, timeoutSecs } = request;
  // A rule that asks about the command today knows what it needs, such as time and variables.
  const inherited = current.decision === 'ask' ? current.plan : {};
  const timeLimit = timeoutSecs ? { ceilingSecs: timeoutSecs, isCeilingFromRule: true } : {};
  return allowRuleFor({ ...inherited, user, cwd, ...timeLimit }, request);
}

/** Adds the rule, after warning of its risks. Resolves to whether the command is now allowed. */
async function allowCommand(
  file: PolicyInForce,
  request: Request,
  isConfirmed?: boolean,
): Promise<boolean> {
  const before = file.read();
  const current = verdictUnder(file.parse(before), request);
  if (current.decision === 'allow') {
    print(`That is allowed already, by \`${current.plan.rule}\`.`);
    return true;
  }
  if (current.decision === 'deny' && current.status === 'invalid')
    throw new Error(`${current.problem.message} ${current.problem.hint}`);

  const text = withRule(before, ruleTextFor(request, current));
  const after = orUndefined(() => file.parse(text));
  if (!after)
    throw new Error(
      `${file.path} cannot take this rule at its end. Add it with \`sudo39 policy edit\`.`,
    );

  // A deny rule or an ask rule may still go before the new one.
  const next = verdictUnder(after, request);
  if (next.decision !== 'allow') {
    const cause = next.decision === 'ask' ? 'An ask rule goes before it.' : next.problem.message;
    throw new Error(
      `a rule would not allow this. ${cause} Nothing was changed; see \`sudo39 policy ${quoteIfNeeded(paths.programName(request.command))}\`.`,
    );
  }

  if (!isBeyondAgentsControl(namedFiles(next.plan, withTrustedFolders(currentCaller(), after))))
    print(
      'warning: this may name a file that the agent can change, so the agent decides what root gets from it.',
    );
  if (holdsSecret(request))
    print(`warning: this seems to hold a secret, which whoever can read ${file.path} will see.`);
  return proposeChange(file, before, after, isConfirmed);
}

export const command: Subcommand = {
  help: `sudo39 allow [OPTIONS] [--] COMMAND [ARGUMENT...]
sudo39 allow --read PATH | --unit NAME

Adds a rule that allows exactly this command to the policy in force. Under the gate it does so through sudo.
Running servers use it from their next call.

  --read PATH      in place of a command: let the agent read this file, or all under this directory
  --unit NAME      in place of a command: let it start, restart and reload this service
  --user NAME      the account that the command runs as
  --cwd DIRECTORY  the directory that it runs in
  --timeout SECS   its time limit
  -y, --yes        do not ask
${POLICY_HELP}`,
  takesCommand: true,
  failureCode: 1,
  async run(args) {
    const { values, words } = splitAtCommand(args, OPTIONS);
    const [program, ...rest] = words;
    if (values.read ?? values.unit) {
      const describesCommand =
        (program ?? values.user ?? values.cwd ?? values.timeout) !== undefined;
      if (describesCommand)
        throw new Error(
          '--read and --unit take one name each, and go with no command, --user, --cwd or --timeout.',
        );
      const file = policyInForce(values);
      requireChangeable(file);
      return (await allowPathsAndUnits(file, values.read ?? [], values.unit ?? [], values.yes))
        ? 0
        : 1;
    }

    if (program === undefined)
      throw new Error('name a command, as in: sudo39 allow -- certbot renew');
    const timeoutSecs = values.timeout === undefined ? undefined : readSeconds(1)(values.timeout);
    const request = {
      command: program,
      args: rest,
      user: values.user,
      cwd: values.cwd && resolve(values.cwd),
      timeoutSecs,
    };
    if (isLauncher({ name: paths.programName(program) }))
      throw new Error(`leave ${program} out: sudo39 elevates the command itself.`);

    const file = policyInForce(values);
    requireChangeable(file);
    return (await allowCommand(file, request, values.yes)) ? 0 : 1;
  },
};
