import type { NotApproved } from '../core/approval/not-approved.ts';
import {
  approvalFields,
  denialFields,
  endRecord,
  noteUnrecorded,
  planFields,
  type RecordFields,
  requestFields,
} from '../core/audit/record.ts';
import { paths } from '../core/host/paths.ts';
import type { Request } from '../core/policy/request.ts';
import type { Deny } from '../core/policy/verdict.ts';
import { messageOf, orUndefined, type Problem } from '../core/problem.ts';
import { lost, NEVER_STARTED, type Outcome } from '../core/process/outcome.ts';
import { clip } from '../core/text.ts';
import { EFFECT_HAS_GROWN } from '../effects/preview.ts';
import type { CallContext } from './approval/call-context.ts';
import { waitForTerminal } from './asking/asking.ts';
import { type Authorized, authorize, busyDenial, whyNoLongerPermitted } from './authorize.ts';
import type { ToolResult } from './jobs/result-schema.ts';
import { Run } from './jobs/run.ts';
import { launchersFor } from './launchers/choose.ts';
import { elevate } from './launchers/elevate.ts';
import type { Session } from './session.ts';

// A request's way through the server, from the tool or command line that made it to its end.
// `submit` shows the whole way. The functions below it are its steps.

/** A path or a command that has not been checked yet is cut to this length. */
const LONGEST_PATH = 4096;

const LEFT_RUNNING = {
  code: 'left_running',
  message: 'The command goes on, since its rule has finish.',
  hint: '',
};

/** The event under which the audit log records each kind of refusal. */
const REFUSAL_EVENTS = {
  needs_approval: 'approval',
  elevation_failed: 'error',
  denied: 'deny',
  invalid: 'deny',
} as const;

/**
 * Resolves to the run as soon as the request is permitted, or to the result of its refusal.
 * The run goes on by itself, and the caller follows it through `Run`.
 */
export async function submit(
  session: Session,
  given: Request,
  call: CallContext,
): Promise<Run | ToolResult> {
  const id = session.runs.nextId();
  const request = { ...given, asker: call.asker ?? given.asker };

  // 1. Decide by the policy, and ask a person if it says so.
  const answer = await authorize(session, id, request, call);
  if (!('permit' in answer)) {
    const result = recordRefusal(session, id, request, answer);
    return (await waitForTerminal(answer, call)) ? submit(session, given, call) : result;
  }

  // 2. Accept the request as a run, unless too many are waiting.
  const busy = busyDenial(session);
  if (busy) return recordRefusal(session, id, request, busy);
  const run = session.runs.add(id, request, answer.permit.plan);
  if (call.signal.aborted) void run.stop();

  async function execute(authorized: Authorized): Promise<void> {
    // 3. Wait for a free slot.
    const hadToQueue = !session.slots.isFree;
    const releaseSlot = await session.slots.take(run.stopSignal);
    // A run that has queued starts only once the client has room for another reply.
    if (hadToQueue) await call.turn?.(run.stopSignal);

    // 4. Record the start, run the command through the gate or another launcher, and record the
    // end.
    const outcome = await launch(session, authorized, run, hadToQueue);
    if (isLeftToGate(session, run, outcome)) return run.end({ ...outcome, problem: LEFT_RUNNING });
    const recordedOutcome = recordEnd(session, request, run, outcome);

    // 5. That is the end, unless the gate found at the last moment that the command would do more
    // than the person was shown. It has not run then, and the person is asked again. A step is left
    // to its batch, which asks about all the remaining steps at once.
    const mustAskAgain = outcome.problem?.code === EFFECT_HAS_GROWN.code && !request.step;
    if (!mustAskAgain) run.end(recordedOutcome);
    releaseSlot?.();
    const again = mustAskAgain && (await askAgain(session, request, run, call, outcome));
    if (again) await execute(again);
  }
  void execute(answer);
  return run;
}

/** What the records of a run's start and end have in common. */
function runFields(request: Request, run: Run): RecordFields {
  return { run_id: run.id, ...requestFields(request), ...planFields(run.plan), mode: request.mode };
}

/**
 * Tries the launchers in order, recording a start before each, and resolves when the command ends.
 */
async function launch(
  session: Session,
  authorized: Authorized,
  run: Run,
  hadToQueue: boolean,
): Promise<Outcome> {
  const { audit, settings, prompts } = session;
  const { permit } = authorized;
  const recorded = runFields(permit.request, run);

  // Nothing starts on a permit that went stale while it waited, or without a record of its start.
  async function beforeStart(launcher: string, hasWaited: boolean): Promise<Outcome | undefined> {
    const stale = hadToQueue || hasWaited ? await whyNoLongerPermitted(session, permit) : undefined;
    const problem =
      stale ?? audit({ event: 'start', ...recorded, launcher, ...approvalFields(permit) });
    return problem && { status: 'denied', problem };
  }

  try {
    const launchers = authorized.isForGate
      ? [session.gate]
      : launchersFor(permit.request.mode ?? 'auto', settings);
    if (run.stopSignal.aborted) return NEVER_STARTED;
    const elevation = { ...authorized, run, recorded, settings, prompts, beforeStart };
    return await elevate(launchers, elevation);
  } catch (error) {
    return lost(internalError(error));
  }
}

/** The problem to report for an exception, which is a fault in sudo39. */
export function internalError(error: unknown): Problem {
  return { code: 'internal_error', message: `sudo39 itself failed: ${messageOf(error)}`, hint: '' };
}

/** Whether the server is exiting while the command goes on. The gate will then record its end. */
function isLeftToGate(session: Session, run: Run, outcome: Outcome): boolean {
  return Boolean(session.isClosed && run.plan.finish) && outcome.status === 'lost';
}

/** Records a run's end. Returns its outcome, with a note if a command ran and the record failed. */
function recordEnd({ audit }: Session, request: Request, run: Run, outcome: Outcome): Outcome {
  const failure = audit({
    ...endRecord(outcome),
    ...runFields(request, run),
    launcher: run.launcher,
    duration_ms: run.durationMs,
    stdout_bytes: run.output.stdout.total,
    stderr_bytes: run.output.stderr.total,
  });
  const mayHaveRun = outcome.status !== 'denied' && outcome.status !== 'elevation_failed';
  return failure && mayHaveRun ? noteUnrecorded(outcome, 'the audit file', failure.hint) : outcome;
}

/**
 * Seeks a new yes for a run whose yes was void. Without one, ends the run and resolves to nothing.
 */
async function askAgain(
  session: Session,
  request: Request,
  run: Run,
  call: CallContext,
  voidOutcome: Outcome,
): Promise<Authorized | undefined> {
  run.waitingFor = 'a person, who is asked again';
  const signal = AbortSignal.any([call.signal, run.stopSignal]);
  const answer = await authorize(session, run.id, request, { ...call, signal });
  if ('permit' in answer) return answer;

  run.refusal = recordRefusal(session, run.id, request, answer);
  run.end(voidOutcome);
  return undefined;
}

/** Writes a refusal to the audit log, and returns the result that tells the caller of it. */
export function recordRefusal(
  { audit }: Session,
  id: string,
  request: Request,
  refusal: Deny | NotApproved,
): ToolResult {
  const { mode } = request;
  const { status, problem } = refusal;
  const approvalId = 'approvalId' in refusal ? refusal.approvalId : undefined;
  const details =
    'decision' in refusal
      ? denialFields(refusal)
      : { status, code: problem.code, approval_id: approvalId };
  audit({ event: REFUSAL_EVENTS[status], run_id: id, ...requestFields(request), mode, ...details });

  return {
    status,
    run_id: id,
    program: clip(request.command, LONGEST_PATH),
    // An invalid request may be of any size, so its arguments are not sent back.
    args: status === 'invalid' ? undefined : request.args,
    mode,
    // A refusal comes before any launcher is tried, so only the gate can have failed to start.
    launcher: status === 'elevation_failed' ? 'gate' : undefined,
    approval_id: approvalId,
    error: problem,
  };
}

/** Does as `submit`, but first waits for the earlier edits of the same file to end. */
export async function submitEdit(
  session: Session,
  request: Request,
  call: CallContext,
): Promise<Run | ToolResult> {
  // An edit's first argument is its path, which has not been checked yet and may be anything.
  const path = clip(request.args[0] as string, LONGEST_PATH);
  const realPath =
    orUndefined(() => paths.comparable(paths.tracePath(path, session.caller).real)) ?? path;
  const turn = await session.editTurns.take(realPath, call);
  if (!('end' in turn)) return recordRefusal(session, session.runs.nextId(), request, turn);

  let answer: Run | ToolResult | undefined;
  try {
    answer = await submit(session, request, call);
    return answer;
  } finally {
    // The turn lasts until the edit is over. A question left open is passed to the edits behind.
    if (answer instanceof Run) void answer.done.then(() => turn.end());
    else await turn.end(answer?.status === 'needs_approval' ? answer.approval_id : undefined);
  }
}
