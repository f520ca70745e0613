import { type ChangeSummary, UNDO, type UndoReport } from '../core/gate/changes.ts';
import type { Request } from '../core/policy/request.ts';
import { orUndefined, type Problem } from '../core/problem.ts';
import { within } from '../core/process/waiting.ts';
import { cannotUndo } from '../ui/denial/edits.ts';
import type { CallContext } from './approval/call-context.ts';
import { resultOf } from './jobs/result.ts';
import type { ToolResult } from './jobs/result-schema.ts';
import { Run } from './jobs/run.ts';
import { submit } from './pipeline.ts';
import type { Session } from './session.ts';

export interface UndoResult
  extends Pick<ToolResult, 'run_id' | 'approval_id' | 'changed' | 'note' | 'error'> {
  status: 'undone' | 'denied' | 'needs_approval' | 'invalid' | 'lost';
  /** The changes that were put back, the newest first. */
  undone?: string[];
  left?: string[];
}

export async function listChanges(
  { gate }: Session,
  runId?: string,
): Promise<ChangeSummary[] | Problem> {
  return gate.lacksUndo()?.problem ?? gate.changes(runId);
}

function reportedResult(
  { status, undone, left, cause }: UndoReport,
  { run_id, changed, note }: ToolResult,
): UndoResult {
  if (status === 'undone') return { status, run_id, undone, left, changed, note };
  const error =
    status === 'denied'
      ? cannotUndo(`${cause}`)
      : {
          code: 'undo_incomplete',
          message: `The undo stopped part of the way: ${cause}.`,
          hint: 'Tell the user. The saved copies are kept, and the same undo can be run again.',
        };
  return { status, run_id, undone, changed, error };
}

export async function undo(
  session: Session,
  given: Pick<Request, 'args' | 'reason' | 'client'>,
  call: CallContext,
): Promise<UndoResult> {
  const run = await submit(session, { command: UNDO, ...given }, call);
  const printed: Buffer[] = [];
  if (run instanceof Run) {
    run.tap = (_stream, chunk) => void printed.push(Buffer.from(chunk));
    await within(run.done, Infinity, call.signal);
  }
  const result = run instanceof Run ? resultOf(run) : run;
  const report: UndoReport | undefined = orUndefined(() =>
    JSON.parse(Buffer.concat(printed).toString()),
  );
  if (report) return reportedResult(report, result);
  const { status, run_id, approval_id, error } = result;
  if (status === 'needs_approval' || status === 'invalid')
    return { status, run_id, approval_id, error };
  if (status === 'denied' || status === 'elevation_failed')
    return { status: 'denied', run_id, error };
  const hint =
    'The saved copies are kept. List the changes to see what became of it, and run it again if need be.';
  return {
    status: 'lost',
    run_id,
    error: {
      code: 'no_result',
      message: 'The undo ended without a report, or is still going on.',
      hint,
    },
  };
}
