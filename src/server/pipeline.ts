import type { NotApproved } from '../core/approval/not-approved.ts';
import {
  approvalFields,
  denialFields,
  endRecord,
  noteUnrecorded,
  planFields,
  requestFields,
} from '../core/audit/record.ts';
import { paths } from '../core/host/paths.ts';
import type { Request } from '../core/policy/request.ts';
import type { Deny } from '../core/policy/verdict.ts';
import { messageOf, orUndefined } from '../core/problem.ts';
import { lost, NEVER_STARTED, type Outcome } from '../core/process/outcome.ts';
import { clip } from '../core/text.ts';
import { ASKS_AGAIN } from '../effects/preview.ts';
import type { CallContext } from './approval/call-context.ts';
import type { Authorized } from './authorize.ts';
import { authorize, busy, whyNoLongerPermitted } from './authorize.ts';
import type { ToolResult } from './jobs/result-schema.ts';
import { Run } from './jobs/run.ts';
import { launchersFor } from './launchers/choose.ts';
import { elevate } from './launchers/elevate.ts';
import type { Session } from './session.ts';

// request -> authorize -> record -> elevate and watch -> record -> result

const LEFT_RUNNING = {
  code: 'left_running',
  message: 'The command goes on, since its rule has finish.',
  hint: '',
};

async function execute(
  session: Session,
  authorized: Authorized,
  run: Run,
  call: CallContext,
): Promise<void> {
  const { audit, slots, settings, prompts } = session;
  const { request } = authorized.permit;
  const fields = {
    run_id: run.id,
    ...requestFields(request),
    ...planFields(run.plan),
    mode: request.mode,
  };
  const hadToQueue = !slots.isFree;
  const release = await slots.take(run.stopSignal);
  if (hadToQueue) await call.turn?.(run.stopSignal);
  const beforeStart = async (
    launcher: string,
    hasWaited: boolean,
  ): Promise<Outcome | undefined> => {
    const stale =
      hadToQueue || hasWaited ? await whyNoLongerPermitted(session, authorized.permit) : undefined;
    const problem =
      stale ?? audit({ event: 'start', ...fields, launcher, ...approvalFields(authorized.permit) });
    return problem && { status: 'denied', problem };
  };
  let outcome = NEVER_STARTED;
  try {
    const launchers = authorized.isForGate
      ? [session.gate]
      : launchersFor(request.mode ?? 'auto', settings);
    if (!run.stopSignal.aborted)
      outcome = await elevate(launchers, {
        ...authorized,
        run,
        recorded: fields,
        settings,
        prompts,
        beforeStart,
      });
  } catch (error) {
    outcome = lost({
      code: 'internal_error',
      message: `sudo39 itself failed: ${messageOf(error)}`,
      hint: '',
    });
  }
  // The server is leaving, and the gate will record the end.
  if (session.isClosed && run.plan.finish && outcome.status === 'lost')
    return run.end({ ...outcome, problem: LEFT_RUNNING });
  const { stdout, stderr } = run.output;
  const sizes = {
    duration_ms: run.durationMs,
    stdout_bytes: stdout.total,
    stderr_bytes: stderr.total,
  };
  const unrecorded = audit({ ...endRecord(outcome), ...fields, launcher: run.launcher, ...sizes });
  const mayHaveRun = outcome.status !== 'denied' && outcome.status !== 'elevation_failed';
  if (outcome.problem?.code === ASKS_AGAIN.code && !request.step) {
    release?.();
    return askAgain(session, request, run, call, outcome);
  }
  run.end(
    unrecorded && mayHaveRun ? noteUnrecorded(outcome, 'the audit file', unrecorded.hint) : outcome,
  );
  release?.();
}

/** The gate's last look has found more than the person was shown. */
async function askAgain(
  session: Session,
  request: Request,
  run: Run,
  call: CallContext,
  voided: Outcome,
): Promise<void> {
  run.waitingFor = 'a person, who is asked again';
  const answer = await authorize(session, run.id, request, {
    ...call,
    signal: AbortSignal.any([call.signal, run.stopSignal]),
  });
  if ('permit' in answer) return execute(session, answer, run, call);
  run.refusal = refuse(session, run.id, request, answer);
  run.end(voided);
}

export function refuse(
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
  audit({
    event: (
      {
        needs_approval: 'approval',
        elevation_failed: 'error',
        denied: 'deny',
        invalid: 'deny',
      } as const
    )[status],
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
    launcher: status === 'elevation_failed' ? 'gate' : undefined,
    approval_id: approvalId,
    error: problem,
  };
}

/** Resolves to the run once it is permitted, or to the result of its refusal. */
export async function submit(
  session: Session,
  given: Request,
  call: CallContext,
): Promise<Run | ToolResult> {
  const [id, request] = [session.runs.nextId(), { ...given, asker: call.asker ?? given.asker }];
  const answer = await authorize(session, id, request, call);
  if (!('permit' in answer)) return refuse(session, id, request, answer);
  const overload = busy(session);
  if (overload) return refuse(session, id, request, overload);
  const run = session.runs.add(id, request, answer.permit.plan);
  if (call.signal.aborted) void run.stop();
  void execute(session, answer, run, call);
  return run;
}

/** As `submit`, once the earlier edits of the same file have ended. */
export async function submitEdit(
  session: Session,
  request: Request,
  call: CallContext,
): Promise<Run | ToolResult> {
  // The path has not been checked yet, and may be anything.
  const path = clip(request.args[0] as string, 4096);
  const real =
    orUndefined(() => paths.comparable(paths.tracePath(path, session.caller).real)) ?? path;
  const turn = await session.editTurns.take(real, call);
  if (!('end' in turn)) return refuse(session, session.runs.nextId(), request, turn);
  let answer: Run | ToolResult | undefined;
  try {
    answer = await submit(session, request, call);
    return answer;
  } finally {
    if (answer instanceof Run) void answer.done.then(() => turn.end());
    else await turn.end(answer?.status === 'needs_approval' ? answer.approval_id : undefined);
  }
}
