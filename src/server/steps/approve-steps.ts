import { askerOf } from '../../core/approval/asker.ts';
import { factsOf, type StepsFacts, stepMatchesSnapshot } from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import type { NotApproved } from '../../core/approval/not-approved.ts';
import { earlierStepCouldLift, linkSteps, stepKey } from '../../core/approval/steps.ts';
import { GATE_REVISION } from '../../core/gate/layout.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import { type Request, stepsRequest } from '../../core/policy/request.ts';
import type { Deny, SpentApproval, Verdict } from '../../core/policy/verdict.ts';
import { requestHeader } from '../../core/protocol/messages.ts';
import { type ApprovedEffect, hasGrown, TIMED_OUT_PREVIEW } from '../../effects/preview.ts';
import { askerForPass, type Question } from '../../ui/question/question.ts';
import type { CallContext } from '../approval/call-context.ts';
import { withUserPreview } from '../approval/preview/user-previews.ts';
import { askUntilAnswered, type Round } from '../asking/asking.ts';
import { askThroughGate } from '../asking/through-gate.ts';
import { askWithoutGate } from '../asking/without-gate.ts';
import { checkRequest, wildcardDenial } from '../authorize.ts';
import type { Session } from '../session.ts';

// Gets one yes for a list of steps. batch.ts calls `approveSteps` before it runs the first step,
// and again for the remaining steps whenever the yes no longer covers them.

/** The steps of a list that have not run yet. */
interface RemainingSteps extends Pick<Request, 'reason' | 'client'> {
  steps: Request[];
  /** An earlier step of the list has run already. */
  isUnderWay: boolean;
}

/** The steps that may go ahead. */
export interface ApprovedSteps {
  /** The requests to submit. If they are fewer than were given, the rest are decided later. */
  steps: Request[];
  /** Set where the server holds the yes: how the step at this index spends its part. */
  spendYes?(index: number): CallContext['spendYes'];
}

export interface StepsRefusal {
  refusal: Deny | NotApproved;
  /** The index of the step that the policy denies. Absent if the refusal is of the whole list. */
  index?: number;
}

type Decide = () => Promise<Round<ApprovedSteps | StepsRefusal>>;

/**
 * Whether a step might create something that a later step needs. What a preset allows only reads
 * or restarts, apart from a package manager's work, whose rules have `finish`.
 */
function mayCreateSomething(verdict: Verdict): boolean {
  return verdict.decision !== 'allow' || !verdict.plan.isFromPreset || Boolean(verdict.plan.finish);
}

/** Without its `step` field, a step is an ordinary request, for which the gate expects no yes. */
const asSingleRequests = (steps: Request[]) =>
  steps.map((request) => ({ ...request, step: undefined }));

/** Has the gate decide on the list, which travels as JSON in the `stdin` of one request. */
function decideAtGate(
  session: Session,
  id: string,
  listRequest: Request,
  steps: Request[],
  signal: AbortSignal,
): Decide {
  const listed = steps.map((step) => ({
    request: requestHeader(step, GATE_REVISION),
    input: step.stdin?.toString('base64'),
  }));
  return async () => {
    const request = { ...listRequest, stdin: Buffer.from(JSON.stringify(listed)) };
    const { verdict, withheld: notApproved } = await session.gate.decide(request, id, signal);
    if (verdict.decision === 'deny') return { result: { refusal: verdict } };
    return { question: askThroughGate(session, id, notApproved, () => ({ steps })) };
  };
}

/**
 * A yes covers a step only if, at its turn, its files are as the person saw them and it does no
 * more.
 */
function spendStepByStep(session: Session, approval: SpentApproval): ApprovedSteps['spendYes'] {
  const reply = approval.grant as StoredReply;
  return (index) => async (question, plan, edit) => {
    const { seen: snapshot, basis } = reply.steps?.[index] ?? {};
    const approvedEffect = (basis as ApprovedEffect | undefined) ?? TIMED_OUT_PREVIEW.basis;
    // If the person said yes without a preview, there is nothing to compare a new one with.
    const preview = approvedEffect.isBlind
      ? TIMED_OUT_PREVIEW
      : (await withUserPreview(question))?.preview;

    if (!preview || hasGrown(preview.basis, approvedEffect)) return undefined;
    if (!stepMatchesSnapshot(snapshot, plan, session.caller, edit)) return undefined;
    if (!session.approvals.lasts(reply)) return undefined;
    return { ...approval, digest: question.digest };
  };
}

/**
 * Has the server ask about the list. Nothing is left to decide, so each round is the same question.
 */
async function decideWithoutGate(
  session: Session,
  facts: StepsFacts,
  steps: Request[],
  call: CallContext,
): Promise<Decide> {
  const question: Question = {
    digest: stepKey(steps[0] as Request),
    // Whoever shows the question words it from `facts`. Only an older sudo39 shows these lines.
    title: 'An AI agent asks to take several steps.',
    lines: ['This terminal runs an older sudo39, which cannot show them. Its yes grants nothing.'],
    facts,
    asker: askerForPass(
      askerOf(call.asker),
      facts.request,
      currentUserName(),
      await session.store.current(),
    ),
  };
  // A yes without `steps` is from that older sudo39.
  const onYes = (approval: SpentApproval) =>
    approval.grant?.steps && {
      steps: asSingleRequests(steps),
      spendYes: spendStepByStep(session, approval),
    };
  return async () => ({ question: askWithoutGate(session, question, onYes) });
}

/** Dry-runs each step. Resolves to their verdicts, unless a denial settles the matter already. */
async function checkSteps(
  session: Session,
  { steps, isUnderWay }: RemainingSteps,
): Promise<{ verdicts: Verdict[]; gateAsks: boolean } | ApprovedSteps | StepsRefusal> {
  const { gate } = session;
  const verdicts: Verdict[] = [];
  let gateAsks = false;
  for (const [index, request] of asSingleRequests(steps).entries()) {
    const checked = await checkRequest(session, request);
    const verdict = (await wildcardDenial(session, request)) ?? checked.verdict;
    if (verdict.decision === 'deny') {
      // Some denials wait for the step's turn: an edit that would change nothing, a step that may
      // fail, and one that may need what an earlier step creates.
      const mayWaitForItsTurn =
        verdict.problem.code === 'unchanged' ||
        steps[index]?.step?.mayFail ||
        verdicts.some(mayCreateSomething);
      const policy = gate.isInstalled() ? await gate.policy() : checked.policy;

      // This step's turn has come. It is submitted alone, so that its denial becomes its result.
      if (index === 0 && isUnderWay) return { steps: [request] };
      if (!mayWaitForItsTurn || !earlierStepCouldLift(verdict, request, policy))
        return { refusal: verdict, index };
    }
    verdicts.push(verdict);
    gateAsks ||= checked.gateAnswer?.verdict.decision === 'ask';
  }
  return { verdicts, gateAsks };
}

/** Decides on the remaining steps, and puts one question about them all if any needs a yes. */
export async function approveSteps(
  session: Session,
  id: string,
  remaining: RemainingSteps,
  call: CallContext,
): Promise<ApprovedSteps | StepsRefusal> {
  const checked = await checkSteps(session, remaining);
  if (!('verdicts' in checked)) return checked;
  const { verdicts, gateAsks } = checked;

  if (!verdicts.some(({ decision }) => decision === 'ask')) {
    // Go as far as the first later step that is denied for now. At its turn it may need a yes.
    const denied = verdicts.findIndex(({ decision }, index) => index > 0 && decision === 'deny');
    return { steps: asSingleRequests(remaining.steps).slice(0, denied < 0 ? undefined : denied) };
  }

  const steps = linkSteps(remaining.steps);
  const { reason, client } = remaining;
  const listRequest = stepsRequest({ reason, client, asker: call.asker });
  let decide: Decide;
  if (gateAsks) {
    const unsupported = session.gate.lacks(steps[0] as Request);
    if (unsupported) return { refusal: unsupported };
    decide = decideAtGate(session, id, listRequest, steps, call.signal);
  } else {
    const plans = verdicts.map((verdict) =>
      verdict.decision === 'deny' ? undefined : verdict.plan,
    );
    const facts = {
      request: listRequest,
      steps: steps.map((step, at) => factsOf(plans[at], step)),
    };
    decide = await decideWithoutGate(session, facts, steps, call);
  }

  const answer = await askUntilAnswered(decide, call);
  return 'question' in answer ? { refusal: answer } : answer;
}
