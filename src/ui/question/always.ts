import { isDeepStrictEqual } from 'node:util';
import { maskArguments } from '../../core/audit/mask.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import type { PermanentAccess } from '../policy/permanent-rule.ts';
import { allowRuleFor } from '../policy/rule-text.ts';
import { isBeyondAgentsControl, type NamedFiles } from './named-files.ts';

// The permanent rules that a question can offer, and that the console's key `a` adds to the policy.
// One kind allows exactly the command that was asked about. rule-offers.ts finds the wider kind.

/** An offer to allow exactly one command. */
export interface ExactRuleOffer {
  /** The `[[allow]]` rule, as TOML. */
  rule: string;
  /** The path of the policy file to add it to. */
  policy: string;
  /** The request, to decide it again when the rule is added. Older servers leave it out. */
  request?: Pick<Request, 'command' | 'args' | 'user' | 'cwd'>;
}

/** An offer to allow reading some paths, or restarting some services. */
export type RuleOffer = PermanentAccess & Pick<ExactRuleOffer, 'policy'>;

export type PermanentRule = ExactRuleOffer | RuleOffer;

export function isRuleOffer(rule: PermanentRule): rule is RuleOffer {
  return 'kind' in rule;
}

/** Whether the audit log would mask any of the arguments, as it does a password. */
export function holdsSecret({ command, args }: Pick<Request, 'command' | 'args'>): boolean {
  return !isDeepStrictEqual(maskArguments(command, args), args);
}

/**
 * The text of a rule that allows exactly this command, if one may be offered. That is so only where
 * a catch-all asked about the command, and the agent has no way left to change what it does.
 */
export function exactRuleOffer(
  plan: Plan,
  request: Request,
  named: NamedFiles,
): string | undefined {
  const hasInputOrVariables = Boolean(request.stdin ?? request.stream ?? request.env);
  if (!plan.isCatchAll || hasInputOrVariables || !isBeyondAgentsControl(named)) return undefined;
  // Every account can read a gate's policy.
  if (holdsSecret(request)) return undefined;
  return allowRuleFor(plan, request);
}
