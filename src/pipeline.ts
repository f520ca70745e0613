import type { Call } from './approval/approvals.ts';
import { commandQuestion } from './approval/question.ts';
import type { Withheld } from './approval/withheld.ts';
import { denialFields, endRecord, planFields, requestFields } from './audit/record.ts';
import { launchersFor, modeDenial } from './elevation/choose.ts';
import { elevate } from './elevation/elevate.ts';
import { LIMITS } from './limits.ts';
import { judge } from './policy/judge.ts';
import { type Deny, deny, type Permit, permit, type Verdict } from './policy/verdict.ts';
import { messageOf } from './problem.ts';
import { lost, NEVER_STARTED, type Outcome } from './run/outcome.ts';
import type { Result } from './run/result.ts';
import type { Order, Run } from './run/run.ts';
import type { Session } from './session.ts';
import { clip } from './text.ts';

// request -> parse -> resolve -> decide -> approve -> record -> elevate and watch -> record -> result

/** The verdict that a real run would get. */
export async function verdictOn({ store, caller, settings }: Session, { request, mode }: Order): Promise<Verdict> {
  const verdict = judge(await store.current(), request, caller);
  return (verdict.decision !== 'deny' && modeDenial(mode, settings)) || verdict;
}

function busy({ slots }: Session): Deny | undefined {
  if (slots.waiting < LIMITS.commandsWaiting) return undefined;
  const message = `${LIMITS.commandsAtOnce} commands are running and ${LIMITS.commandsWaiting} are waiting.`;
  return deny({ code: 'busy', message, hint: 'Retry when some have finished. sudo39_output lists them.' });
}

async function authorize(session: Session, order: Order, call: Call): Promise<Permit | Deny | Withheld> {
  // After a yes the loop comes round, so that an approval meets the policy as it is when spent.
  for (let { person } = call; ; person = undefined) {
    const verdict = await verdictOn(session, order);
    if (verdict.decision === 'deny') return verdict;
    if (verdict.decision === 'allow') return permit(order.request, verdict);
    const question = commandQuestion(verdict.plan, order.request);
    const approval = busy(session) ?? session.approvals.spend(question);
    if (approval) return 'decision' in approval ? approval : permit(order.request, verdict, approval);
    const withheld = await session.approvals.ask(question, { ...call, person });
    if (withheld) return withheld;
  }
}

/** A permit that waited its turn holds only while the policy and the files still lead to the same plan. */
async function lapsed(session: Session, order: Order, { plan, approvedBy }: Permit): Promise<Outcome | undefined> {
  const verdict = await verdictOn(session, order);
  if (verdict.decision === 'deny') return { status: 'denied', problem: verdict.problem };
  const isSame = commandQuestion(verdict.plan, order.request).digest === commandQuestion(plan, order.request).digest;
  if (isSame && (verdict.decision === 'allow' || approvedBy)) return undefined;
  const message = 'The policy changed while this call waited for its turn, so it did not run.';
  return { status: 'denied', problem: { code: 'policy_changed', message, hint: 'Call again.' } };
}

async function execute(session: Session, order: Order, permitted: Permit, run: Run): Promise<void> {
  const { audit, slots, settings, prompts } = session;
  const fields = { run_id: run.id, ...requestFields(order.request), ...planFields(run.plan), mode: order.mode };
  const hadToQueue = !slots.isFree;
  const release = await slots.take(run.stopSignal);
  const beforeStart = async (launcher: string, hasWaited: boolean): Promise<Outcome | undefined> => {
    const stale = hadToQueue || hasWaited ? await lapsed(session, order, permitted) : undefined;
    if (stale) return stale;
    const problem = audit({ event: 'start', ...fields, launcher, approved_by: permitted.approvedBy });
    return problem && { status: 'denied', problem };
  };
  let outcome = NEVER_STARTED;
  try {
    if (release)
      outcome = await elevate(launchersFor(order.mode, settings), {
        permit: permitted,
        run,
        settings,
        prompts,
        beforeStart,
      });
  } catch (error) {
    outcome = lost({ code: 'internal_error', message: `sudo39 itself failed: ${messageOf(error)}`, hint: '' });
  }
  const { stdout, stderr } = run.output;
  const sizes = { duration_ms: run.durationMs, stdout_bytes: stdout.total, stderr_bytes: stderr.total };
  const unrecorded = audit({ ...endRecord(outcome), ...fields, launcher: run.launcher, ...sizes });
  run.end(
    unrecorded && outcome.status === 'exited'
      ? { ...outcome, note: 'Its end could not be written to the audit file.' }
      : outcome,
  );
  release?.();
}

function refuse({ audit }: Session, id: string, { request, mode }: Order, refusal: Deny | Withheld): Result {
  const { status, problem } = refusal;
  const approvalId = 'approvalId' in refusal ? refusal.approvalId : undefined;
  const details =
    'decision' in refusal ? denialFields(refusal) : { status, code: problem.code, approval_id: approvalId };
  audit({
    event: status === 'needs_approval' ? 'approval' : 'deny',
    run_id: id,
    ...requestFields(request),
    mode,
    ...details,
  });
  // An invalid request may be of any size, so it is not sent back.
  const args = status === 'invalid' ? undefined : request.args;
  return {
    status,
    run_id: id,
    program: clip(request.command, 4096),
    args,
    mode,
    approval_id: approvalId,
    error: problem,
  };
}

/** Resolves to the run once it is permitted, or to the result of its refusal. */
export async function submit(session: Session, order: Order, call: Call): Promise<Run | Result> {
  const id = session.runs.nextId();
  const answer = await authorize(session, order, call);
  if (!('plan' in answer)) return refuse(session, id, order, answer);
  const overload = busy(session);
  if (overload) return refuse(session, id, order, overload);
  const run = session.runs.add(id, order, answer.plan);
  if (call.signal.aborted) void run.stop();
  void execute(session, order, answer, run);
  return run;
}
