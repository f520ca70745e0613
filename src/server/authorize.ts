import { askerOf } from '../core/approval/asker.ts';
import { requestDigest } from '../core/approval/facts.ts';
import type { NotApproved } from '../core/approval/not-approved.ts';
import type { PreparedEdit } from '../core/edit/edit.ts';
import { prepareEdit } from '../core/edit/prepare.ts';
import { isUndo } from '../core/gate/changes.ts';
import { ownName } from '../core/host/accounts.ts';
import { underPolicy } from '../core/host/caller.ts';
import { LIMITS } from '../core/limits.ts';
import type { Policy } from '../core/policy/policy.ts';
import { type Request, requestProblem } from '../core/policy/request.ts';
import type { Deny, Permit, Plan, Verdict } from '../core/policy/verdict.ts';
import { deny, permit } from '../core/policy/verdict.ts';
import type { Problem } from '../core/problem.ts';
import { whenAborted } from '../core/process/waiting.ts';
import type { GateAnswer } from '../core/protocol/messages.ts';
import { ASKS_AGAIN } from '../effects/preview.ts';
import { decideInWords, worded } from '../ui/denial/worded.ts';
import { questionAbout } from '../ui/question/edit-question.ts';
import { passOffer, type Question } from '../ui/question/question.ts';
import { type CallContext, whileInConsole } from './approval/call-context.ts';
import { WITHDRAWN } from './approval/ways-to-answer.ts';
import { modeDenial } from './launchers/choose.ts';
import { detachedCaveat } from './launchers/detached/run-detached.ts';
import { SERVER_LIMITS } from './limits.ts';
import { ownVerdict } from './policy/file-watch.ts';
import { narrowed, serverVerdict } from './policy/under-gate.ts';
import { withWayToAllow } from './policy/way-to-allow.ts';
import type { Session } from './session.ts';
import { unexpandedWildcard } from './wildcards.ts';

// How the server comes to a permit, from top to bottom. Under the gate the permit is only the server's own:
// the gate decides once more, as root, before it runs anything (root/gate.ts).

/** A verdict, with the policy that gave it. */
interface Checked {
  verdict: Verdict;
  policy: Policy;
  /** The gate's own answer, when the gate is to run the command. */
  gate?: GateAnswer;
}

export interface Authorized {
  permit: Permit;
  policy: Policy;
  isForGate: boolean;
}

export function verdictWithoutGate(
  { caller, settings }: Session,
  policy: Policy,
  request: Request,
): Verdict {
  const verdict = ownVerdict(policy, request, caller);
  if (verdict.decision === 'deny') return verdict;
  const caveat = verdict.plan.finish ? detachedCaveat() : undefined;
  return (
    modeDenial(request.mode ?? 'auto', settings) ?? {
      ...verdict,
      plan: { ...verdict.plan, caveat },
    }
  );
}

/** Without `runId` it is a dry run, which leaves no trace. */
export async function check(
  session: Session,
  request: Request,
  runId?: string,
  signal?: AbortSignal,
): Promise<Checked> {
  const { gate, caller, store } = session;
  const policy = await store.current();
  const ofServer = (verdict: Verdict) => ({
    policy,
    verdict: withWayToAllow(verdict, request, session, policy),
  });
  if (isUndo(request)) {
    const malformed = requestProblem(request);
    if (malformed)
      return {
        policy,
        verdict: deny(worded(malformed, policy, request, caller), { status: 'invalid' }),
      };
    const lack = gate.lacksUndo();
    const answer = lack ? { verdict: lack } : await gate.decide(request, runId, signal);
    return { policy, verdict: answer.verdict, gate: answer };
  }
  if (!gate.isInstalled()) return ofServer(verdictWithoutGate(session, policy, request));

  // 1. The server's own settings may object, and then the gate is not asked.
  const own = serverVerdict(session, policy, request);
  if (own?.decision === 'deny') return ofServer(own);

  const lack = gate.lacks(request);
  if (lack) return { policy, verdict: lack };

  // 2. The gate's policy file, as this user sees it. What it plainly allows needs no round trip, since the gate
  // decides again before the run. A dry run settles for it too, rather than bring up a password prompt.
  const preview = gate.isForOneCall
    ? undefined
    : decideInWords(await gate.policy(), request, caller);
  const isEnough = preview?.decision === 'allow' || (runId === undefined && gate.wouldPrompt);

  // 3. The rest goes to the gate, which sees directories that this user cannot, and keeps the approvals.
  const answer =
    preview && isEnough ? { verdict: preview } : await gate.decide(request, runId, signal);
  const { verdict } = answer;
  if (verdict.decision === 'deny')
    return { policy, verdict: withWayToAllow(verdict, request, session) };

  // 4. The server's settings may shorten the time, or add a question.
  return { policy, verdict: narrowed(verdict, own, policy, request), gate: answer };
}

/** The verdict that a real run would get. */
export async function dryRun(session: Session, request: Request): Promise<Verdict> {
  return (await check(session, request)).verdict;
}

function ownQuestion(
  session: Session,
  policy: Policy,
  plan: Plan,
  request: Request,
  edit?: PreparedEdit,
): Question {
  const caller = underPolicy(session.caller, policy.file);
  // Under the gate the plan is not from this policy, so no rule of this policy can be granted or added.
  const asker = {
    account: ownName(),
    caller,
    policy: session.gate.isInstalled() ? undefined : policy,
  };
  const pass = passOffer(askerOf(request.asker), request, asker.account, policy);
  return Object.assign(questionAbout(plan, request, asker, edit), { asker: pass });
}

export function busy({ slots }: Session): Deny | undefined {
  if (slots.waiting < SERVER_LIMITS.commandsWaiting) return undefined;
  const message = `${LIMITS.commandsAtOnce} commands are running and ${SERVER_LIMITS.commandsWaiting} are waiting.`;
  return deny({
    code: 'busy',
    message,
    hint: 'Retry when some have finished. sudo39_output lists them.',
  });
}

/** For a caller with no shell, whose wildcard would name no file. Nobody is asked about that, and `rm -f` would hide it. */
export async function wildcardDenial(
  session: Session,
  request: Request,
): Promise<Deny | undefined> {
  const denial = unexpandedWildcard(request);
  const decision = denial && (await dryRun(session, request)).decision;
  return decision === 'ask' || (decision === 'allow' && /(^|\/)rm$/.test(request.command))
    ? denial
    : undefined;
}

/** Resolves to nothing once the console has dealt with the gate's question, so that the gate is to be asked again. */
export async function waitAtGate(
  { gate, notices }: Session,
  runId: string,
  withheld: NotApproved,
  call: CallContext,
) {
  const { isInConsole, approvalId = '' } = withheld;
  if (approvalId) whenAborted(call.signal, () => gate.withdraw(runId, approvalId));
  // Under an id of its own, since the call may be polling too.
  const isUnanswered = async () =>
    (await gate.poll(`notice-${runId}`, approvalId)).isUnanswered === true;
  if (approvalId && !call.signal.aborted)
    notices.tell(approvalId, isInConsole === true, isUnanswered);
  const isStillThere = async () => (await gate.poll(runId, approvalId)).isInConsole === true;
  if (isInConsole && (await whileInConsole(isStillThere, call))) return undefined;
  return call.signal.aborted ? WITHDRAWN : withheld;
}

export async function authorize(
  session: Session,
  runId: string,
  request: Request,
  call: CallContext,
): Promise<Authorized | Deny | NotApproved> {
  const misuse = call.hasNoShell && (await wildcardDenial(session, request));
  if (misuse) return misuse;
  // After a yes the loop comes round, so that an approval meets the policy as it is when spent.
  for (let { person } = call; ; person = undefined) {
    const { verdict, policy, gate } = await check(session, request, runId, call.signal);
    if (verdict.decision === 'deny') return verdict;
    const edit = request.edit && prepareEdit(verdict.plan, request, session.caller);
    const authorized = (permitted: Permit) => ({
      policy,
      isForGate: gate !== undefined,
      permit: { ...permitted, edit },
    });
    // The gate spends a step's part of the yes itself.
    if (request.step) return authorized(permit(request, verdict, { approvedBy: 'approver' }));
    if (verdict.decision === 'allow') return authorized(permit(request, verdict));

    // 5. A person's yes. Obstacles come first, so that no approval is spent on a call that cannot be served.
    const obstacle = busy(session);
    if (obstacle) return obstacle;
    if (gate?.withheld) {
      const notApproved = await waitAtGate(session, runId, gate.withheld, call);
      if (notApproved) return notApproved;
      continue;
    }
    // The gate spends its approver's grant itself.
    if (gate?.verdict.decision === 'ask')
      return authorized(permit(request, verdict, { approvedBy: 'approver' }));
    const question = ownQuestion(session, policy, verdict.plan, request, edit);
    const approval = call.spendYes
      ? await call.spendYes(question, verdict.plan, edit)
      : session.approvals.spend(question);
    if (approval) return authorized(permit(request, verdict, approval));
    if (call.spendYes) return deny(ASKS_AGAIN);
    const notApproved = await session.approvals.ask(question, { ...call, person });
    if (notApproved) return notApproved;
  }
}

/** A permit that waited its turn holds only while the policy and the files still lead to the same plan. */
export async function whyNoLongerPermitted(
  session: Session,
  { plan, request, approval }: Permit,
): Promise<Problem | undefined> {
  const { verdict, policy } = await check(session, request);
  if (verdict.decision === 'deny') return verdict.problem;
  const isSame = requestDigest(verdict.plan, request) === requestDigest(plan, request);
  if (!isSame || (verdict.decision === 'ask' && !approval)) {
    const message = 'The policy changed while this call waited for its turn, so it did not run.';
    return { code: 'policy_changed', message, hint: 'Call again.' };
  }
  if (
    approval?.digest === undefined ||
    approval.digest === ownQuestion(session, policy, plan, request).digest
  )
    return undefined;
  const message =
    'A file that this call names changed after the approval, which is therefore void.';
  return { code: 'not_approved', message, hint: 'Call again to ask for another.' };
}
