import { factsOf } from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import { earlierStepCouldLift } from '../../core/approval/steps.ts';
import { requestFields } from '../../core/audit/record.ts';
import { decide } from '../../core/policy/decide.ts';
import { type Request, requestProblem, stepsRequest } from '../../core/policy/request.ts';
import {
  type Deny,
  deny,
  type Permit,
  type Plan,
  type Verdict,
} from '../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../core/problem.ts';
import type { Outcome } from '../../core/process/outcome.ts';
import type { GateAnswer } from '../../core/protocol/messages.ts';
import { readSteps } from '../../core/protocol/steps-body.ts';
import { type GateContext, refuse } from './context.ts';
import { askForGrant, grantNeededNow, takeGrant } from './grants.ts';

// How the gate (gate.ts) handles a list of steps, which a person approves with one yes. The caller
// sends the whole list for the question, and then each step by itself, at its turn. The one grant
// moves from each step to the next, under the keys that core/approval/steps.ts explains.

const BAD_STEPS = deny(
  { code: 'invalid_argument', message: 'The steps are malformed.', hint: '' },
  { status: 'invalid' },
);

/** Decides on a whole list, and posts one question about it unless a step is denied for good. */
export function decideSteps(gate: GateContext, id: string, list: Request): GateAnswer {
  // Of the request that carried the list, only these fields are logged or shown.
  const request = stepsRequest({ reason: list.reason, client: list.client, asker: list.asker });
  const steps = requestProblem(request) ? undefined : readSteps(list);

  const { verdict, plans } = planSteps(gate, steps ?? []);
  if (verdict.decision === 'deny') refuse(gate, id, request, verdict);
  if (verdict.decision === 'deny' || !steps) return { verdict };

  const facts = { request, steps: steps.map((step, index) => factsOf(plans[index], step)) };
  const fields = { run_id: id, ...requestFields(request), steps: steps.length };
  // The grant for the list starts out as the first step's.
  const needed = grantNeededNow(gate, steps[0] as Request, plans[0]);
  return { verdict, withheld: askForGrant(gate, needed, facts, fields) };
}

/**
 * Decides on each step as the machine is now. A step whose denial an earlier step could lift, as by
 * installing its program, gets no plan yet. The list's verdict is the first denial that cannot be
 * lifted, or else the verdict on the last step with a plan. With no plan at all it is `BAD_STEPS`.
 */
function planSteps(gate: GateContext, steps: Request[]) {
  const plans: (Plan | undefined)[] = [];
  let verdict: Verdict = BAD_STEPS;
  for (const step of steps) {
    const stepVerdict = step.stream ? BAD_STEPS : decide(gate.policy(), step, gate.newCaller());
    if (stepVerdict.decision !== 'deny') {
      verdict = stepVerdict;
      plans.push(stepVerdict.plan);
    } else if (earlierStepCouldLift(stepVerdict, step, gate.policy())) {
      plans.push(undefined);
    } else {
      return { verdict: stepVerdict, plans };
    }
  }
  return { verdict, plans };
}

/**
 * Records the denial of any request. If that is a step, the denial also uses up its turn. The later
 * steps then go on only if this one may fail, or was an edit with nothing to change.
 */
export function refuseAtTurn(
  gate: GateContext,
  id: string,
  request: Request,
  denial: Deny,
): Problem {
  const grant = request.step && takeGrant(gate, grantNeededNow(gate, request));
  const mayContinue = request.step?.mayFail || denial.problem.code === 'unchanged';
  if (mayContinue) passGrantToNextStep(gate, request, grant);
  return refuse(gate, id, request, denial);
}

/** Called after any run. If it was a step that ended well enough, lets the next step run. */
export function continueAfterStep(
  gate: GateContext,
  { request, approval }: Permit,
  { status, exitCode, edit }: Outcome,
): void {
  const endedWellEnough = request.step?.mayFail
    ? status !== 'stopped' && status !== 'denied'
    : exitCode === 0;
  if (endedWellEnough || edit?.status === 'unchanged')
    passGrantToNextStep(gate, request, approval?.grant);
}

/** Stores the rest of a spent grant under the next step's key, if there is a next step. */
function passGrantToNextStep(
  { approvals }: GateContext,
  { step }: Request,
  grant: StoredReply | undefined,
): void {
  if (!step?.next || !grant?.steps) return;
  orUndefined(() => approvals.grant(step.next, { ...grant, steps: grant.steps?.slice(1) }));
}
