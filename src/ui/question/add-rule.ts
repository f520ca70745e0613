import { type Caller, withTrustedFolders } from '../../core/host/caller.ts';
import { policyOfFile, type RuleSet } from '../../core/policy/policy.ts';
import { decideInWords } from '../denial/worded.ts';
import { withPermanentAccess } from '../policy/permanent-rule.ts';
import { withRule } from '../policy/rule-text.ts';
import { exactRuleOffer, isRuleOffer, type PermanentRule } from './always.ts';
import { namedFiles } from './named-files.ts';

// Adds the permanent rule that a person chose in the console to a policy's text. `sudo39 approve`
// and the gate's approver then write that text to the policy file.

/** Returns the policy's text with the rule added. Throws if the rule would no longer be offered. */
export function withPermanentRule(file: RuleSet, chosen: PermanentRule, caller: Caller): string {
  // For paths and services, the console has just checked that the offer still stands.
  if (isRuleOffer(chosen)) return withPermanentAccess(file, chosen);

  const { rule, request } = chosen;
  if (!request) {
    throw new Error('the server that asked is too old. Restart it, and let the agent ask again.');
  }

  const verdict = decideInWords(policyOfFile(file), request, caller);
  if (verdict.decision === 'deny') {
    throw new Error(`the policy now denies this. ${verdict.problem.message}`);
  }

  const named = namedFiles(verdict.plan, withTrustedFolders(caller, file));
  if (exactRuleOffer(verdict.plan, request, named) !== rule) {
    throw new Error(
      'the policy, or a file that this names, has changed since the question was asked.',
    );
  }
  return withRule(file.text, rule);
}
