import type { StoredReply } from '../approval/grant.ts';
import type { NewFile, PreparedEdit } from '../edit/edit.ts';
import type { Problem } from '../problem.ts';
import { escapeForTerminal } from '../text.ts';
import type { Rule } from './policy.ts';
import type { Request } from './request.ts';

// What the policy's decision gives: a `Verdict`, the `Plan` inside an allow or an ask, and the
// `Permit` that a launcher needs before it runs a plan.

/** Exactly what would run, with the restrictions that the verdict carries. */
export interface Plan {
  /** The program to start. */
  path: string;
  /** The file that `path` leads to. */
  real: string;
  /**
   * Why the user could replace the program, under a rule with `allow_user_writable`. The gate's
   * protocol fixes this field's name.
   */
  doubt?: string;
  /** The arguments, with those that the rule prepends. */
  args: string[];
  user: string;
  cwd: string;
  env: Record<string, string>;
  /** The names in `env` that the request set, and not the rule. */
  askedVariables?: string[];
  timeoutSecs: number;
  /** The most time that a call may ask for, and whether a rule set that. */
  ceilingSecs: number;
  isCeilingFromRule: boolean;
  /** The label of the rule that decided. */
  rule: string;
  ruleReason?: string;
  /** For an edit: the commands that must accept it. `path` and `real` are then the file's. */
  validators?: string[][];
  /** For an edit: what the file gets if it is new. */
  newFile?: NewFile;
  /** Only its time limit or a stop by name ends the command. */
  finish?: boolean;
  /** What this way of running cannot honour of the rule. The question and the result show it. */
  caveat?: string;
  /** The rule spells out its arguments, or is a preset's, so the question need not warn of them. */
  isNarrow?: boolean;
  isFromPreset?: boolean;
  /** The plan comes from `unmatched = "ask"` or from an `otherwise` rule. */
  isCatchAll?: boolean;
}

/** The part of a plan that a launcher's command line holds. */
export type Invocation = Pick<Plan, 'path' | 'args' | 'user' | 'env'>;

export interface Allow {
  decision: 'allow';
  plan: Plan;
}

export interface Ask {
  decision: 'ask';
  plan: Plan;
}

export interface Deny {
  decision: 'deny';
  /** `elevation_failed` is for a gate that could not be asked. */
  status: 'denied' | 'invalid' | 'elevation_failed';
  problem: Problem;
  path?: string;
  rule?: string;
  ruleReason?: string;
}

export type Verdict = Allow | Ask | Deny;

export function deny(problem: Problem, details: Partial<Deny> = {}): Deny {
  return { decision: 'deny', status: 'denied', problem, ...details };
}

export const faultMessage = (fault: string) => `Everything is denied until this is fixed: ${fault}`;

/** The denial for every request while the policy or a setting is faulty. */
export function deniedByFault(fault: string, isGate = false): Deny {
  const hint = isGate
    ? 'Tell the user.'
    : 'Tell the user. After fixing it they reload the policy, or restart the server for a variable.';
  return deny({ code: 'configuration_fault', message: faultMessage(fault), hint });
}

export function deniedByRule(
  { label, reason }: Pick<Rule, 'label' | 'reason'>,
  path?: string,
): Deny {
  const hint =
    reason === undefined
      ? 'No tool can lift a deny rule. Tell the user.'
      : escapeForTerminal(reason);
  const problem = {
    code: 'denied_by_rule',
    message: `The policy forbids this: \`${label}\`.`,
    hint,
  };
  return deny(problem, { path, rule: label, ruleReason: reason });
}

/** The denial when two rules admit a request, but would run it differently. */
export function conflictBetween(one: Plan, other: Plan): Deny {
  const setting = String(one.args) === String(other.args) ? 'env or cwd' : 'prepend';
  const message = `Two rules fit but set a different ${setting}: \`${one.rule}\` and \`${other.rule}\`.`;
  const hint =
    'An administrator must make them agree, or narrow one so that only the other matches.';
  return deny({ code: 'conflicting_rules', message, hint }, { path: one.path });
}

/** An approval that has been used up. */
export interface SpentApproval {
  /** `client`, `terminal`, `approver` or `prompt`. */
  approvedBy: string;
  /** The digest of the question that was approved. */
  digest?: string;
  /** How the approval was given and by whom, as fields for the audit record of the start. */
  recorded?: Record<string, string | undefined>;
  /** Under the gate, what the person was shown. */
  grant?: StoredReply;
}

/** A brand that exists only in the type system, so that no other code can build a `Permit`. */
declare const issued: unique symbol;

/**
 * What every launcher demands. Only `permit` makes one, from an allowing verdict or a spent
 * approval.
 */
export interface Permit {
  readonly [issued]: true;
  plan: Plan;
  request: Request;
  approval?: SpentApproval;
  /** For an edit: the snapshot of the file that was approved. */
  edit?: PreparedEdit;
}

export function permit(request: Request, verdict: Allow): Permit;
export function permit(request: Request, verdict: Allow | Ask, approval: SpentApproval): Permit;
export function permit(request: Request, { plan }: Allow | Ask, approval?: SpentApproval): Permit {
  return { plan, request, approval } as Permit;
}
