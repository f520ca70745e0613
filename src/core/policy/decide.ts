import { statSync } from 'node:fs';
import { findAccount } from '../host/accounts.ts';
import { type Caller, underPolicy } from '../host/caller.ts';
import { resolveProgram } from '../host/programs.ts';
import { errnoOf, type Problem, problemWith } from '../problem.ts';
import { mention } from '../text.ts';
import { denyAndAskRulesFor } from './candidates.ts';
import { decideEdit } from './decide-edit.ts';
import { innerCommand } from './identity.ts';
import { matchRules, mightMatch } from './match-rules.ts';
import { programNotFound } from './no-match.ts';
import type { Policy } from './policy.ts';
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

function mayBeDirectory(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch (error) {
    // Root may well enter what this user cannot see.
    return errnoOf(error) === 'EACCES';
  }
}

function missingOnHost({ user, cwd }: Plan): Problem | undefined {
  if (user !== 'root' && findAccount(user) === undefined)
    return problemWith(
      'invalid_argument',
      `There is no user ${mention(user)} to run as on this host.`,
      {
        is: 'no_user',
      },
    );
  if (mayBeDirectory(cwd)) return undefined;
  return problemWith('invalid_argument', `There is no directory ${mention(cwd)}.`, {
    is: 'no_cwd',
  });
}

/** A variable can make a program do anything, so only a person can admit one that the rule does not set. */
function withVariables(verdict: Allow | Ask, { env = {} }: Request, { file }: Policy): Verdict {
  const { plan } = verdict;
  const askedVariables = Object.keys(env).filter((name) => plan.env[name] !== env[name]);
  if (askedVariables.length === 0) return verdict;
  if (file?.unmatched === 'ask')
    return {
      decision: 'ask',
      plan: { ...plan, env: { ...plan.env, ...env }, askedVariables, isNarrow: undefined },
    };
  const message = `\`${plan.rule}\` matches, but does not set ${mention(askedVariables.join(', '))} so.`;
  return deny(problemWith('not_admitted', message, { is: 'variables' }), {
    path: plan.path,
    rule: plan.rule,
  });
}

/** Parse, resolve, decide. Real runs, dry runs and the elevated runner all come through here. */
export function decide(policy: Policy, request: Request, asker: Caller): Verdict {
  const caller = underPolicy(asker, policy.file);
  if (policy.fault !== undefined) return deniedByFault(policy.fault, policy.isGate);
  const malformed = requestProblem(request);
  if (malformed) return deny(malformed, { status: 'invalid' });
  if (request.edit) return decideEdit(policy, request, caller);
  const program = resolveProgram(request.command, caller);
  if (program === undefined) {
    // Installing it would not help, and the rule's reason may say what does.
    const denial = mightMatch(
      denyAndAskRulesFor(policy, request.command),
      request.args,
      caller,
    ).find(({ effect }) => effect === 'deny');
    return denial ? deniedByRule(denial) : programNotFound(request);
  }
  const [inner, ...innerArgs] = innerCommand(program.path, request.args);
  const innerRules = inner ? mightMatch(denyAndAskRulesFor(policy, inner), innerArgs, caller) : [];
  const innerDenial = innerRules.find(({ effect }) => effect === 'deny');
  if (innerDenial) return deniedByRule(innerDenial, program.path);
  const verdict = matchRules(policy, { request, program, caller });
  if (verdict.decision === 'deny') return verdict;
  const missing = missingOnHost(verdict.plan);
  if (missing) return deny(missing, { status: 'invalid', path: program.path });
  return withVariables(
    innerRules.length > 0 ? { ...verdict, decision: 'ask' } : verdict,
    request,
    policy,
  );
}
