import type { ChangeSummary, UndoReport } from '../core/gate/changes.ts';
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

// The server's side of undo, for the tool `sudo39_undo` and the commands `undo` and `changes`.
// The gate does the work, as a run that prints a report in JSON.

export interface UndoResult
  extends Pick<ToolResult, 'run_id' | 'approval_id' | 'changed' | 'note' | 'error'> {
  status: 'undone' | 'denied' | 'needs_approval' | 'invalid' | 'lost';
  /** The changes that were put back, the newest first. */
  undone?: string[];
  /** What those changes did that the undo could not take back. */
  left?: string[];
}

const NO_REPORT: Problem = {
  code: 'no_result',
  message: 'The undo ended without a report, or is still going on.',
  hint: 'The saved copies are kept. List the changes to see what became of it, and run it again if need be.',
};

/** The changes that the gate has saved, or with `runId` that one change in detail. */
export async function listChanges(
  { gate }: Session,
  runId?: string,
): Promise<ChangeSummary[] | Problem> {
  return gate.lacksUndo()?.problem ?? gate.changes(runId);
}

function resultFromReport(
  { status, undone, left, cause }: UndoReport,
  { run_id, changed, note }: ToolResult,
): UndoResult {
  if (status === 'undone') return { status, run_id, undone, left, changed, note };
  if (status === 'denied')
    return { status, run_id, undone, changed, error: cannotUndo(`${cause}`) };

  const error = {
    code: 'undo_incomplete',
    message: `The undo stopped part of the way: ${cause}.`,
    hint: 'Tell the user. The saved copies are kept, and the same undo can be run again.',
  };
  return { status, run_id, undone, changed, error };
}

/** The result of an undo that was refused, or that ran and printed no report. */
function resultWithoutReport({ status, run_id, approval_id, error }: ToolResult): UndoResult {
  if (status === 'needs_approval' || status === 'invalid')
    return { status, run_id, approval_id, error };
  if (status === 'denied' || status === 'elevation_failed')
    return { status: 'denied', run_id, error };
  return { status: 'lost', run_id, error: NO_REPORT };
}

/** Submits an undo like any other request, and waits for its end. */
export async function undo(
  session: Session,
  request: Request,
  call: CallContext,
): Promise<UndoResult> {
  const run = await submit(session, request, call);
  if (!(run instanceof Run)) return resultWithoutReport(run);

  const printed: Buffer[] = [];
  // A chunk is valid only during the call, so it is copied.
  run.tap = (_stream, chunk) => void printed.push(Buffer.from(chunk));
  await within(run.done, Infinity, call.signal);

  const result = resultOf(run);
  const report: UndoReport | undefined = orUndefined(() =>
    JSON.parse(Buffer.concat(printed).toString()),
  );
  return report ? resultFromReport(report, result) : resultWithoutReport(result);
}
