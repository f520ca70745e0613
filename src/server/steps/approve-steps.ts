import { askerOf } from '../../core/approval/asker.ts';
import { factsOf, type StepsFacts, stepMatchesSnapshot } from '../../core/approval/facts.ts';
import type { StoredReply } from '../../core/approval/grant.ts';
import type { NotApproved } from '../../core/approval/not-approved.ts';
import { chained, mayComeRight, STEPS, stepKey } from '../../core/approval/steps.ts';
import { GATE_REVISION } from '../../core/gate/layout.ts';
import { ownName } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Deny, SpentApproval, Verdict } from '../../core/policy/verdict.ts';
import { requestHeader } from '../../core/protocol/messages.ts';
import { type ApprovedEffect, hasGrown, TIMED_OUT_PREVIEW } from '../../effects/preview.ts';
import { passOffer, type Question } from '../../ui/question/question.ts';
import type { CallContext } from '../approval/call-context.ts';
import { withUserPreview } from '../approval/preview/user-previews.ts';
import { check, waitAtGate, wildcardDenial } from '../authorize.ts';
import type { Session } from '../session.ts';

/** How the next steps may go ahead. */
export interface ApprovedSteps {
  /** As they are to be submitted. It may be fewer than were given, and then the rest are judged at their turn. */
  steps: Request[];
  /** Where the yes is the server's own to spend. */
  spendYes?(at: number): CallContext['spendYes'];
}

export interface StepsRefusal {
  refusal: Deny | NotApproved;
  /** The place of the step that is denied. */
  at?: number;
}

/** Presets allow only what looks or restarts, unless it is a package manager's work. */
const mayMakeThings = (verdict: Verdict) =>
  verdict.decision !== 'allow' || !verdict.plan.isFromPreset || verdict.plan.finish;
const plain = (steps: Request[]) => steps.map((request) => ({ ...request, step: undefined }));

async function askGate(
  session: Session,
  id: string,
  whole: Request,
  steps: Request[],
  call: CallContext,
) {
  const listed = steps.map((step) => ({
    request: requestHeader(step, GATE_REVISION),
    input: step.stdin?.toString('base64'),
  }));
  for (;;) {
    const { verdict, withheld } = await session.gate.decide(
      { ...whole, stdin: Buffer.from(JSON.stringify(listed)) },
      id,
      call.signal,
    );
    if (verdict.decision === 'deny') return { refusal: verdict };
    if (!withheld) return { steps };
    const refusal = await waitAtGate(session, id, withheld, call);
    if (refusal) return { refusal };
  }
}

/** At its turn, a step must be as the person saw it, and do no more. */
function spending(session: Session, approval: SpentApproval): ApprovedSteps['spendYes'] {
  const reply = approval.grant as StoredReply;
  return (at) => async (question, plan, edit) => {
    const { seen, basis } = reply.steps?.[at] ?? {};
    const then = (basis as ApprovedEffect | undefined) ?? TIMED_OUT_PREVIEW.basis;
    const now = then.isBlind ? TIMED_OUT_PREVIEW : (await withUserPreview(question))?.preview;
    const holds =
      now && !hasGrown(now.basis, then) && stepMatchesSnapshot(seen, plan, session.caller, edit);
    return holds && session.approvals.lasts(reply)
      ? { ...approval, digest: question.digest }
      : undefined;
  };
}

async function askOwn(session: Session, facts: StepsFacts, steps: Request[], call: CallContext) {
  const question: Question = {
    digest: stepKey(steps[0] as Request),
    title: 'An AI agent asks to take several steps.',
    lines: ['This terminal runs an older sudo39, which cannot show them. Its yes grants nothing.'],
    facts,
    asker: passOffer(askerOf(call.asker), facts.request, ownName(), await session.store.current()),
  };
  for (let { person } = call; ; person = undefined) {
    const approval = session.approvals.spend(question);
    if (approval?.grant?.steps)
      return { steps: plain(steps), spendYes: spending(session, approval) };
    const refusal = await session.approvals.ask(question, { ...call, person });
    if (refusal) return { refusal };
  }
}

/** Judges the steps that are left, and puts one question about them all if any needs it. */
export async function clearSteps(
  session: Session,
  id: string,
  {
    given,
    reason,
    client,
    isUnderWay,
  }: { given: Request[]; isUnderWay: boolean } & Pick<Request, 'reason' | 'client'>,
  call: CallContext,
): Promise<ApprovedSteps | StepsRefusal> {
  const { gate } = session;
  const verdicts: Verdict[] = [];
  let gateAsks = false;
  for (const [at, request] of plain(given).entries()) {
    const checked = await check(session, request);
    const verdict = (await wildcardDenial(session, request)) ?? checked.verdict;
    if (verdict.decision === 'deny') {
      const isForItsTurn =
        verdict.problem.code === 'unchanged' ||
        given[at]?.step?.mayFail ||
        verdicts.some(mayMakeThings);
      const policy = gate.isInstalled() ? await gate.policy() : checked.policy;
      if (at === 0 && isUnderWay) return { steps: [request] };
      if (!isForItsTurn || !mayComeRight(verdict, request, policy)) return { refusal: verdict, at };
    }
    verdicts.push(verdict);
    gateAsks ||= checked.gate?.verdict.decision === 'ask';
  }
  if (!verdicts.some(({ decision }) => decision === 'ask')) {
    const undecided = verdicts.findIndex(({ decision }, at) => at > 0 && decision === 'deny');
    return { steps: plain(given).slice(0, undecided < 0 ? undefined : undecided) };
  }
  const [steps, whole] = [
    chained(given),
    { command: STEPS, args: [], reason, client, asker: call.asker },
  ];
  const lack = gateAsks && gate.lacks(steps[0] as Request);
  if (lack) return { refusal: lack };
  if (gateAsks) return askGate(session, id, whole, steps, call);
  const planOf = (verdict?: Verdict) => (verdict?.decision === 'deny' ? undefined : verdict?.plan);
  return askOwn(
    session,
    { request: whole, steps: steps.map((step, at) => factsOf(planOf(verdicts[at]), step)) },
    steps,
    call,
  );
}
