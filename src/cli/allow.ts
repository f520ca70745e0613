import { resolve } from 'node:path';
import { currentCaller, underPolicy } from '../core/host/caller.ts';
import { paths } from '../core/host/paths.ts';
import { isLauncher } from '../core/policy/candidates.ts';
import type { RuleSet } from '../core/policy/policy.ts';
import { policyOfFile } from '../core/policy/policy.ts';
import { orUndefined } from '../core/problem.ts';
import { quoteIfNeeded } from '../core/text.ts';
import { readSeconds } from '../server/settings/readers.ts';
import { decideInWords } from '../ui/denial/worded.ts';
import { allowRuleFor, withRule } from '../ui/policy/rule-text.ts';
import { holdsSecret } from '../ui/question/always.ts';
import { isSettled, namedFiles } from '../ui/question/named-files.ts';
import { allowKinds } from './allow-kinds.ts';
import {
  POLICY_HELP,
  POLICY_OPTIONS,
  policyInForce,
  proposeChange,
  requireChangeable,
} from './policy-in-force.ts';
import { splitAtCommand } from './request-options.ts';
import type { Subcommand } from './subcommand.ts';
import { print } from './subcommand.ts';

const OPTIONS = {
  ...POLICY_OPTIONS,
  user: { type: 'string' },
  cwd: { type: 'string' },
  timeout: { type: 'string' },
  read: { type: 'string', multiple: true },
  unit: { type: 'string', multiple: true },
} as const;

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
      if ((program ?? values.user ?? values.cwd ?? values.timeout) !== undefined)
        throw new Error(
          '--read and --unit take one name each, and go with no command, --user, --cwd or --timeout.',
        );
      const file = policyInForce(values);
      requireChangeable(file);
      return (await allowKinds(file, values.read ?? [], values.unit ?? [], values.yes)) ? 0 : 1;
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
    const before = file.read();
    const verdictUnder = (rules: RuleSet) =>
      decideInWords(policyOfFile(rules), request, currentCaller());
    const now = verdictUnder(file.parse(before));
    if (now.decision === 'allow') {
      print(`That is allowed already, by \`${now.plan.rule}\`.`);
      return 0;
    }
    if (now.decision === 'deny' && now.status === 'invalid')
      throw new Error(`${now.problem.message} ${now.problem.hint}`);

    // A rule that asks about it today knows what it needs, such as time and variables.
    const limits = {
      ...(now.decision === 'ask' ? now.plan : {}),
      user: request.user,
      cwd: request.cwd,
    };
    const time = timeoutSecs ? { ceilingSecs: timeoutSecs, isCeilingFromRule: true } : {};
    const text = withRule(before, allowRuleFor({ ...limits, ...time }, request));
    const after = orUndefined(() => file.parse(text));
    if (!after)
      throw new Error(
        `${file.path} cannot take this rule at its end. Add it with \`sudo39 policy edit\`.`,
      );
    const then = verdictUnder(after);
    if (then.decision !== 'allow') {
      const cause = then.decision === 'ask' ? 'An ask rule goes before it.' : then.problem.message;
      throw new Error(
        `a rule would not allow this. ${cause} Nothing was changed; see \`sudo39 policy ${quoteIfNeeded(paths.programName(program))}\`.`,
      );
    }
    if (!isSettled(namedFiles(then.plan, underPolicy(currentCaller(), after))))
      print(
        'warning: this may name a file that the agent can change, so the agent decides what root gets from it.',
      );
    if (holdsSecret(request))
      print(`warning: this seems to hold a secret, which whoever can read ${file.path} will see.`);
    return (await proposeChange(file, before, after, values.yes)) ? 0 : 1;
  },
};
