import { type Caller, underPolicy } from '../../core/host/caller.ts';
import { policyOfFile, type RuleSet } from '../../core/policy/policy.ts';
import { decideInWords } from '../denial/worded.ts';
import { withAllowance } from '../policy/permanent-rule.ts';
import { withRule } from '../policy/rule-text.ts';
import { type PermanentRule, permanentRule } from './always.ts';
import { namedFiles } from './named-files.ts';

/** The policy's text with the rule, if it would be offered still. Throws otherwise. */
export function withPermanentRule(file: RuleSet, lasting: PermanentRule, caller: Caller): string {
  // The console has just had this one worked out again.
  if ('kind' in lasting) return withAllowance(file, lasting);
  const { rule, request } = lasting;
  if (!request)
    throw new Error('the server that asked is too old. Restart it, and let the agent ask again.');
  const verdict = decideInWords(policyOfFile(file), request, caller);
  if (verdict.decision === 'deny')
    throw new Error(`the policy now denies this. ${verdict.problem.message}`);
  if (
    permanentRule(verdict.plan, request, namedFiles(verdict.plan, underPolicy(caller, file))) !==
    rule
  )
    throw new Error(
      'the policy, or a file that this names, has changed since the question was asked.',
    );
  return withRule(file.text, rule);
}
