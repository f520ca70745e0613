import { statSync } from 'node:fs';
import { findAccount } from '../host/accounts.ts';
import { type Caller, withTrustedFolders } from '../host/caller.ts';
import { resolveProgram } from '../host/programs.ts';
import { errnoOf, type Problem, problemWith } from '../problem.ts';
import { mention } from '../text.ts';
import { denyAndAskRulesFor } from './candidates.ts';
import { decideEdit } from './decide-edit.ts';
import { innerCommand } from './identity.ts';
import { matchRules, mightMatch } from './match-rules.ts';
import { programNotFound } from './no-match.ts';
import type { Policy, Rule } from './policy.ts';
import { type Request, requestProblem } from './request.ts';
import {
  type Allow,
  type Ask,
  deniedByFault,
  deniedByRule,
  deny,
  type Plan,
  type Verdict,
} from './verdict.ts';

// The policy's verdict on one request: allow, ask or deny. `decide` shows every step in order. Real
// runs, dry runs, the gate and the Windows runner all call it, and it runs nothing of the request.

export function decide(policy: Policy, request: Request, asker: Caller): Verdict {
  const caller = withTrustedFolders(asker, policy.file);
  if (policy.fault !== undefined) return deniedByFault(policy.fault, policy.isGate);

  const malformed = requestProblem(request);
  if (malformed) return deny(malformed, { status: 'invalid' });

  if (request.edit) return decideEdit(policy, request, caller);

  const program = resolveProgram(request.command, caller);
  if (program === undefined) return denyMissingProgram(policy, request, caller);

  // A deny or ask rule for `dd` also holds for `busybox dd`.
  const [inner, ...innerArgs] = innerCommand(program.path, request.args);
  const innerRules = inner ? denyAndAskRulesByName(policy, inner, innerArgs, caller) : [];
  const innerDenial = innerRules.find(isDenyRule);
  if (innerDenial) return deniedByRule(innerDenial, program.path);

  const verdict = matchRules(policy, { request, program, caller });
  if (verdict.decision === 'deny') return verdict;

  const missing = missingUserOrDirectory(verdict.plan);
  if (missing) return deny(missing, { status: 'invalid', path: program.path });

  const decision = innerRules.length > 0 ? 'ask' : verdict.decision;
  return checkVariables({ decision, plan: verdict.plan }, request, policy);
}

const isDenyRule = (rule: Rule) => rule.effect === 'deny';

/** The `deny` and `ask` rules that might match a command of which only the name is known. */
function denyAndAskRulesByName(
  policy: Policy,
  command: string,
  args: string[],
  caller: Caller,
): Rule[] {
  return mightMatch(denyAndAskRulesFor(policy, command), args, caller);
}

/**
 * A deny rule is reported before "no such program": installing the program would not help, and the
 * rule's reason may say what does.
 */
function denyMissingProgram(policy: Policy, request: Request, caller: Caller): Verdict {
  const rules = denyAndAskRulesByName(policy, request.command, request.args, caller);
  const denial = rules.find(isDenyRule);
  return denial ? deniedByRule(denial) : programNotFound(request);
}

function missingUserOrDirectory({ user, cwd }: Plan): Problem | undefined {
  if (user !== 'root' && findAccount(user) === undefined) {
    const message = `There is no user ${mention(user)} to run as on this host.`;
    return problemWith('invalid_argument', message, { is: 'no_user' });
  }
  if (!mayBeDirectory(cwd)) {
    const message = `There is no directory ${mention(cwd)}.`;
    return problemWith('invalid_argument', message, { is: 'no_cwd' });
  }
  return undefined;
}

function mayBeDirectory(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch (error) {
    // Root may well enter what this user cannot see.
    return errnoOf(error) === 'EACCES';
  }
}

/**
 * Asks or denies if the request has environment variables that its rule does not set. A variable
 * can make a program do anything, so only a person can admit one.
 */
function checkVariables(verdict: Allow | Ask, { env = {} }: Request, { file }: Policy): Verdict {
  const { plan } = verdict;
  const askedVariables = Object.keys(env).filter((name) => plan.env[name] !== env[name]);
  if (askedVariables.length === 0) return verdict;

  if (file?.unmatched === 'ask')
    return {
      decision: 'ask',
      plan: { ...plan, env: { ...plan.env, ...env }, askedVariables, isNarrow: undefined },
    };

  const message = `\`${plan.rule}\` matches, but does not set ${mention(askedVariables.join(', '))} so.`;
  const problem = problemWith('not_admitted', message, { is: 'variables' });
  return deny(problem, { path: plan.path, rule: plan.rule });
}
