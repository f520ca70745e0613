import { isDeepStrictEqual } from 'node:util';
import { maskArguments } from '../../core/audit/mask.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import type { Allowance } from '../policy/permanent-rule.ts';
import { allowRuleFor } from '../policy/rule-text.ts';
import { isSettled, type NamedFiles } from './named-files.ts';

// The console's key `a`, which allows something for good.

export interface Always {
  rule: string;
  /** The file that takes it. */
  policy: string;
  /** To decide it again by. Older servers leave it out. */
  request?: Pick<Request, 'command' | 'args' | 'user' | 'cwd'>;
}

export type RuleOffer = Allowance & Pick<Always, 'policy'>;

export type PermanentRule = Always | RuleOffer;

export function holdsSecret({ command, args }: Pick<Request, 'command' | 'args'>): boolean {
  return !isDeepStrictEqual(maskArguments(command, args), args);
}

/** The rule, if one may be offered. Every account can read a gate's policy, so it must hold no secret. */
export function permanentRule(plan: Plan, request: Request, named: NamedFiles): string | undefined {
  const isOffered =
    plan.isCatchAll &&
    !(request.stdin ?? request.stream ?? request.env) &&
    isSettled(named) &&
    !holdsSecret(request);
  return isOffered ? allowRuleFor(plan, request) : undefined;
}
