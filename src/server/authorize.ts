import { askerOf } from '../core/approval/asker.ts';
import { requestDigest } from '../core/approval/facts.ts';
import type { PreparedEdit } from '../core/edit/edit.ts';
import { prepareEdit } from '../core/edit/prepare.ts';
import { currentUserName } from '../core/host/accounts.ts';
import { withTrustedFolders } from '../core/host/caller.ts';
import { LIMITS } from '../core/limits.ts';
import type { Policy } from '../core/policy/policy.ts';
import { decodeRequest, type Request, requestProblem } from '../core/policy/request.ts';
import type { Deny, Permit, Plan, SpentApproval, Verdict } from '../core/policy/verdict.ts';
import { deny, permit } from '../core/policy/verdict.ts';
import type { Problem } from '../core/problem.ts';
import type { GateAnswer } from '../core/protocol/messages.ts';
import { EFFECT_HAS_GROWN } from '../effects/preview.ts';
import { decideInWords, explainProblem } from '../ui/denial/worded.ts';
import { questionAbout } from '../ui/question/edit-question.ts';
import { askerForPass, type Question } from '../ui/question/question.ts';
import type { CallContext } from './approval/call-context.ts';
import { askUntilAnswered, type Round, type Unapproved } from './asking/asking.ts';
import { askThroughGate } from './asking/through-gate.ts';
import { askWithoutGate } from './asking/without-gate.ts';
import { modeDenial } from './launchers/choose.ts';
import { detachedCaveat } from './launchers/detached/run-detached.ts';
import { SERVER_LIMITS } from './limits.ts';
import { serverPolicyVerdict } from './policy/file-watch.ts';
import { combineVerdicts, serverVerdict } from './policy/under-gate.ts';
import { withWayToAllow } from './policy/way-to-allow.ts';
import type { Session } from './session.ts';
import { unexpandedWildcard } from './wildcards.ts';

// Decides whether a request may run: `checkRequest` finds the verdict, and `authorize` turns it
// into a permit, with a person's yes if need be. Under the gate that permit binds only the server,
// since the gate decides once more, as root, before it runs anything (root/gate/gate.ts).

/** A verdict, with where it came from. */
interface Checked {
  verdict: Verdict;
  /** The server's policy at the time. */
  policy: Policy;
  /** What the gate's policy said. Set when it is the gate that would run the request. */
  gateAnswer?: GateAnswer;
}

export interface Authorized {
  permit: Permit;
  policy: Policy;
  /** The gate is to run the request, and no other launcher. */
  isForGate: boolean;
}

/** The verdict of the server's policy and settings alone. */
export function verdictWithoutGate(
  { caller, settings }: Session,
  policy: Policy,
  request: Request,
): Verdict {
  const verdict = serverPolicyVerdict(policy, request, caller);
  if (verdict.decision === 'deny') return verdict;

  // A command whose rule has `finish` must outlive the server, which not every host can promise.
  const caveat = verdict.plan.finish ? detachedCaveat() : undefined;
  const forbiddenMode = modeDenial(request.mode ?? 'auto', settings);
  return forbiddenMode ?? { ...verdict, plan: { ...verdict.plan, caveat } };
}

/** Only the gate can undo, and no rule applies to an undo, so the server checks just its form. */
async function checkUndo(
  { gate, caller }: Session,
  policy: Policy,
  request: Request,
  runId?: string,
  signal?: AbortSignal,
): Promise<Checked> {
  const malformed = requestProblem(request);
  if (malformed) {
    const problem = explainProblem(malformed, policy, request, caller);
    return { policy, verdict: deny(problem, { status: 'invalid' }) };
  }

  const unsupported = gate.lacksUndo();
  const gateAnswer = unsupported
    ? { verdict: unsupported }
    : await gate.decide(request, runId, signal);
  return { policy, verdict: gateAnswer.verdict, gateAnswer };
}

/** Finds a request's verdict. Without `runId` it is a dry run, which leaves no trace. */
export async function checkRequest(
  session: Session,
  request: Request,
  runId?: string,
  signal?: AbortSignal,
): Promise<Checked> {
  const { gate, caller, store } = session;
  const policy = await store.current();
  if (decodeRequest(request).kind === 'undo')
    return checkUndo(session, policy, request, runId, signal);

  if (!gate.isInstalled()) {
    const verdict = verdictWithoutGate(session, policy, request);
    return { policy, verdict: withWayToAllow(verdict, request, session, policy) };
  }

  // 1. The server's settings may deny the request, and then the gate is not asked.
  const ofServer = serverVerdict(session, policy, request);
  if (ofServer?.decision === 'deny')
    return { policy, verdict: withWayToAllow(ofServer, request, session, policy) };

  const unsupported = gate.lacks(request);
  if (unsupported) return { policy, verdict: unsupported };

  // 2. The server reads the gate's policy file itself. What that plainly allows needs no round
  // trip, since the gate decides again before the run. A dry run settles for this verdict too,
  // rather than bring up a password prompt.
  const local = gate.isForOneCall ? undefined : decideInWords(await gate.policy(), request, caller);
  const isLocalEnough = local?.decision === 'allow' || (runId === undefined && gate.wouldPrompt);

  // 3. The rest goes to the gate, which sees directories that this user cannot, and keeps the
  // yeses.
  const gateAnswer =
    local && isLocalEnough ? { verdict: local } : await gate.decide(request, runId, signal);
  const { verdict } = gateAnswer;
  if (verdict.decision === 'deny')
    return { policy, verdict: withWayToAllow(verdict, request, session) };

  // 4. The server's settings may shorten the time limit, or add a question.
  return { policy, verdict: combineVerdicts(verdict, ofServer, policy, request), gateAnswer };
}

/** The verdict that a real run would get. */
export async function dryRun(session: Session, request: Request): Promise<Verdict> {
  return (await checkRequest(session, request)).verdict;
}

/** The question about a request, where the server asks it and not the gate. */
function buildQuestion(
  session: Session,
  policy: Policy,
  plan: Plan,
  request: Request,
  edit?: PreparedEdit,
): Question {
  const caller = withTrustedFolders(session.caller, policy.file);
  const context = {
    account: currentUserName(),
    caller,
    // Under the gate the plan is not from this policy, so none of its rules can be granted or
    // added.
    policy: session.gate.isInstalled() ? undefined : policy,
  };
  const asker = askerForPass(askerOf(request.asker), request, context.account, policy);
  return Object.assign(questionAbout(plan, request, context, edit), { asker });
}

/** A denial, if the queue of commands that wait for a free slot is full. */
export function busyDenial({ slots }: Session): Deny | undefined {
  if (slots.waiting < SERVER_LIMITS.commandsWaiting) return undefined;
  return deny({
    code: 'busy',
    message: `${LIMITS.commandsAtOnce} commands are running and ${SERVER_LIMITS.commandsWaiting} are waiting.`,
    hint: 'Retry when some have finished. sudo39_output lists them.',
  });
}

/**
 * A denial, if the request holds a wildcard that no shell has expanded and that names no file.
 * It is given in two cases: a person should not be asked about a command that cannot work, and
 * `rm -f` would hide the mistake. Any other allowed command runs, and reports the mistake itself.
 */
export async function wildcardDenial(
  session: Session,
  request: Request,
): Promise<Deny | undefined> {
  const denial = unexpandedWildcard(request);
  if (!denial) return undefined;

  const { decision } = await dryRun(session, request);
  const isAllowedRm = decision === 'allow' && /(^|\/)rm$/.test(request.command);
  return decision === 'ask' || isAllowedRm ? denial : undefined;
}

/** Decides once, and gives a permit, a denial, or the question that stands before a permit. */
async function decideOnce(
  session: Session,
  runId: string,
  request: Request,
  call: CallContext,
): Promise<Round<Authorized | Deny>> {
  const { verdict, policy, gateAnswer } = await checkRequest(session, request, runId, call.signal);
  if (verdict.decision === 'deny') return { result: verdict };

  const edit = request.edit && prepareEdit(verdict.plan, request, session.caller);
  const authorized = (permitted: Permit): Authorized => ({
    policy,
    isForGate: gateAnswer !== undefined,
    permit: { ...permitted, edit },
  });
  const approved = (approval: SpentApproval) => authorized(permit(request, verdict, approval));
  const approvedAtGate = () => approved({ approvedBy: 'approver' });

  // A request has `step` when the gate holds a yes for its list. The gate checks and spends that.
  if (request.step) return { result: approvedAtGate() };
  if (verdict.decision === 'allow') return { result: authorized(permit(request, verdict)) };

  // This comes before asking, so that no yes is spent on a call that cannot be served.
  const busy = busyDenial(session);
  if (busy) return { result: busy };

  if (gateAnswer?.withheld || gateAnswer?.verdict.decision === 'ask')
    return { question: askThroughGate(session, runId, gateAnswer.withheld, approvedAtGate) };

  const question = buildQuestion(session, policy, verdict.plan, request, edit);
  if (!call.spendYes) return { question: askWithoutGate(session, question, approved) };

  // A step is never asked about alone. If the yes to its list is void, the list is asked again.
  const approval = await call.spendYes(question, verdict.plan, edit);
  return { result: approval ? approved(approval) : deny(EFFECT_HAS_GROWN) };
}

/** Resolves to a permit for the request, or to why it has none. */
export async function authorize(
  session: Session,
  runId: string,
  request: Request,
  call: CallContext,
): Promise<Authorized | Deny | Unapproved> {
  const wildcard = call.hasNoShell && (await wildcardDenial(session, request));
  if (wildcard) return wildcard;
  return askUntilAnswered(() => decideOnce(session, runId, request, call), call);
}

/**
 * Checks a permit that has had to wait. It holds only while the policy and the files still lead to
 * the same plan. Resolves to nothing if it holds.
 */
export async function whyNoLongerPermitted(
  session: Session,
  { plan, request, approval }: Permit,
): Promise<Problem | undefined> {
  const { verdict, policy } = await checkRequest(session, request);
  if (verdict.decision === 'deny') return verdict.problem;

  const isSamePlan = requestDigest(verdict.plan, request) === requestDigest(plan, request);
  const nowNeedsYes = verdict.decision === 'ask' && !approval;
  if (!isSamePlan || nowNeedsYes) {
    const message = 'The policy changed while this call waited for its turn, so it did not run.';
    return { code: 'policy_changed', message, hint: 'Call again.' };
  }

  // Only a yes that the server holds has a digest. The gate checks those that it holds itself.
  if (approval?.digest === undefined) return undefined;
  if (approval.digest === buildQuestion(session, policy, plan, request).digest) return undefined;
  const message =
    'A file that this call names changed after the approval, which is therefore void.';
  return { code: 'not_approved', message, hint: 'Call again to ask for another.' };
}
