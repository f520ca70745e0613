import type { EditFault } from '../../core/edit/problems.ts';
import { type Caller, withTrustedFolders } from '../../core/host/caller.ts';
import { decide } from '../../core/policy/decide.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Verdict } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import type { ProblemFacts } from '../../core/problem-facts.ts';
import type { Outcome } from '../../core/process/outcome.ts';
import { gateLogWording } from '../audit-obstacle.ts';
import { unfitArguments, unfitCwd } from './arguments.ts';
import { EDIT_HINTS, howToEditExposed, howToSetInKernel } from './edits.ts';
import { noProgram, remedyFor, unnamedProgram } from './programs.ts';
import { malformedRequest } from './requests.ts';
import type { DenialContext, Wording } from './wording.ts';

// The gate and core/policy deny a request with a code, a short message and some facts. This file
// turns the facts into a message and a hint that let an agent correct its call in one try. The
// server and the command line pass every denial through it.

const CHANGE_CWD = 'Change cwd to fit. An administrator can set cwd in a rule.';

/** The hints that are the same for every denial of their kind. */
const HINTS = {
  no_user: 'Name an account that exists. On Windows, leave user out.',
  no_cwd: 'Give a cwd that exists.',
  other_user: 'Set user to one of those. An administrator can list others under users in a rule.',
  stdin: 'Leave stdin out. An administrator can set stdin = true in a rule.',
  variables:
    'Leave those variables out. An administrator can set env in a rule, or unmatched = "ask" to be asked about them.',
  other_cwd: CHANGE_CWD,
  own_file: 'No rule can admit that. Tell the user.',
  no_edit_rule: 'The user can add a rule with edit, or the preset config-files.',
  no_validator: 'An administrator must install it, or change the rule.',
  no_owner: 'Create it first, or name an owner that exists.',
};

/** The words for one kind of denial. A kind that only a newer gate knows gets none. */
function wordingOf(facts: ProblemFacts, context: DenialContext): Wording {
  switch (facts.is) {
    case 'malformed':
      return malformedRequest(facts.fault, context.request);
    case 'no_program':
      return noProgram(context);
    case 'unnamed_program':
      return unnamedProgram(facts.path, context);
    case 'mismatch':
      return unfitArguments(facts, context);
    case 'swappable':
      return { hint: remedyFor(facts.program) };
    case 'unfit_cwd':
      return { message: unfitCwd(facts, context.request.cwd), hint: CHANGE_CWD };
    case 'too_long':
      return {
        hint: `Ask for ${facts.ceilingSecs} s or less. An administrator can raise timeout_secs in a rule.`,
      };
    case 'kernel_file':
      return { hint: howToSetInKernel(facts.real) };
    case 'exposed_directory':
      return { hint: howToEditExposed(facts.real) };
    case 'edit_fault':
      return { hint: EDIT_HINTS[facts.fault as EditFault] };
    case 'unrecorded':
      return gateLogWording(facts);
    default:
      return { hint: HINTS[facts.is] };
  }
}

/**
 * Returns the problem with its full message and hint in place of its facts. `policy` is the one
 * that denied. A problem without facts, such as an older gate's, has its words already.
 */
export function explainProblem(
  { facts, ...problem }: Problem,
  policy: Policy,
  request: Request,
  asker: Caller,
): Problem {
  if (!facts) return problem;
  const context = { policy, request, caller: withTrustedFolders(asker, policy.file) };
  const { message = problem.message, hint = problem.hint } = wordingOf(facts, context);
  return { code: problem.code, message, hint };
}

/** Words the problem of a denial. Any other verdict is returned as it is. */
export function explainVerdict(
  verdict: Verdict,
  policy: Policy,
  request: Request,
  caller: Caller,
): Verdict {
  if (verdict.decision !== 'deny') return verdict;
  return { ...verdict, problem: explainProblem(verdict.problem, policy, request, caller) };
}

/** `decide`, with a denial already worded. */
export function decideInWords(policy: Policy, request: Request, caller: Caller): Verdict {
  return explainVerdict(decide(policy, request, caller), policy, request, caller);
}

/** Words the problem in the outcome of a run. An outcome with none is returned as it is. */
export function explainOutcome(
  outcome: Outcome,
  policy: Policy,
  request: Request,
  caller: Caller,
): Outcome {
  const { unrecorded, ...rest } = outcome;
  const { problem, note } = rest;

  // The gate could not write a record of this run. The way to mend its log is added to the note.
  if (unrecorded) {
    const { hint } = explainProblem(unrecorded, policy, request, caller);
    return { ...rest, note: `${note} ${hint}` };
  }
  if (!problem?.facts) return outcome;
  return { ...rest, problem: explainProblem(problem, policy, request, caller) };
}
