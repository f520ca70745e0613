import { fieldLines } from '../../core/lines.ts';
import type { Request } from '../../core/policy/request.ts';
import type { EditResult } from '../jobs/edit-result.ts';
import type { ToolResult } from '../jobs/result-schema.ts';
import { problemLines, resultText } from '../report.ts';

// What the tool `sudo39_steps` tells the agent about a list of steps: which ran, how the list
// ended, and how to go on or undo it.

/** Why a list of steps has ended or paused. */
export interface StepsEnding extends Pick<ToolResult, 'approval_id' | 'error'> {
  status: ToolResult['status'] | 'done' | 'failed';
  /** A repeat of the call goes on with the first step that has not run. */
  isPause?: boolean;
}

export interface StepsResult extends Omit<StepsEnding, 'isPause'> {
  run_id?: string;
  /** One result for each step that has had its turn. */
  steps: EditResult[];
  note?: string;
}

/**
 * `firstChange` is the id of the first change that the gate saved. Without it only edits can be
 * undone.
 */
function describeHowToUndo(results: EditResult[], firstChange: string | undefined): string {
  if (firstChange)
    return `To undo what the steps changed, call sudo39_undo {"since": "${firstChange}"}.`;

  const edited = results
    .filter(({ status }) => status === 'changed')
    .map(({ path }) => JSON.stringify(path));
  if (edited.length > 0)
    return `To undo its edits, call sudo39_edit with undo: true for ${edited.reverse().join(', then ')}. Commands cannot be undone here.`;
  return 'No saved change is there to undo.';
}

/** A sentence on the steps that did not run, with a space before it. Empty if all ran. */
function describeSkipped(taken: number, total: number): string {
  if (taken >= total) return '';
  if (taken === total - 1) return ` Step ${total} did not run.`;
  return ` Steps ${taken + 1} to ${total} did not run.`;
}

/** `ending` is absent while the steps go on. */
export function stepsResult(
  id: string,
  requests: Request[],
  results: EditResult[],
  ending: StepsEnding | undefined,
  firstChange?: string,
): StepsResult {
  const progress = { run_id: id, steps: results };
  if (!ending) {
    const note =
      'The steps go on, or wait for a person. Follow them with sudo39_output; end them with sudo39_stop.';
    return { status: 'running', ...progress, note };
  }

  const { isPause, ...shownEnding } = ending;
  const { status, error } = shownEnding;
  const taken = results.length;
  if (status === 'done' || taken === 0) return { ...shownEnding, ...progress };

  const skipped = describeSkipped(taken, requests.length);
  const howToUndo = describeHowToUndo(results, firstChange);

  // An ending has an error of its own when the list halted between two steps.
  if (error) {
    const haveRun = taken > 1 ? `Steps 1 to ${taken} have run` : 'Step 1 has run';
    const onRepeat = isPause ? 'will not run again' : 'the same call would start again from step 1';
    const note = `${haveRun}, and ${onRepeat}.${skipped} ${howToUndo}`;
    return { ...shownEnding, ...progress, note };
  }

  const message = `Step ${taken} ${status === 'failed' ? 'failed' : `was ${status}`}.${skipped}`;
  const hint = `To go on, send the remaining steps in a new call. ${howToUndo}`;
  return { status, ...progress, error: { code: 'step_failed', message, hint } };
}

/** The result as plain text, for a client that does not read structured content. */
export function stepsText(result: StepsResult): string {
  const { status, run_id, approval_id, note, error, steps } = result;
  return [
    ...fieldLines({ status, run_id, approval_id, note }),
    ...problemLines(error),
    ...steps.map((step, index) => `== step ${index + 1}\n${resultText(step).trimEnd()}`),
  ].join('\n');
}
