import { fieldLines } from '../../core/lines.ts';
import type { Request } from '../../core/policy/request.ts';
import type { EditResult } from '../jobs/edit-result.ts';
import type { ToolResult } from '../jobs/result-schema.ts';
import { problemLines, resultText } from '../report.ts';

export interface Ending extends Pick<ToolResult, 'approval_id' | 'error'> {
  status: ToolResult['status'] | 'done' | 'failed';
  /** The same call again goes on with the first step that has not run. */
  isPause?: boolean;
}

export interface StepsResult extends Omit<Ending, 'isPause'> {
  run_id?: string;
  /** One for each step that has had its turn. */
  steps: EditResult[];
  note?: string;
}

function wayBack(results: EditResult[], firstChange: string | undefined): string {
  if (firstChange)
    return `To undo what the steps changed, call sudo39_undo {"since": "${firstChange}"}.`;
  const edited = results.flatMap(({ status, path }) =>
    status === 'changed' ? JSON.stringify(path) : [],
  );
  if (edited.length > 0)
    return `To undo its edits, call sudo39_edit with undo: true for ${edited.reverse().join(', then ')}. Commands cannot be undone here.`;
  return 'No saved change is there to undo.';
}

export function stepsResult(
  id: string,
  given: Request[],
  steps: EditResult[],
  ending: Ending | undefined,
  firstChange?: string,
): StepsResult {
  if (!ending)
    return {
      status: 'running',
      run_id: id,
      steps,
      note: 'The steps go on, or wait for a person. Follow them with sudo39_output; end them with sudo39_stop.',
    };
  const { isPause, ...told } = ending;
  const { status, error } = told;
  if (status === 'done' || steps.length === 0) return { ...told, run_id: id, steps };
  const [last, rest] = [steps.length, given.length - steps.length];
  const skipped =
    rest > 0
      ? ` ${rest > 1 ? `Steps ${last + 1} to ${given.length}` : `Step ${given.length}`} did not run.`
      : '';
  const back = wayBack(steps, firstChange);
  const again = isPause ? 'will not run again' : 'the same call would start again from step 1';
  if (error)
    return {
      ...told,
      run_id: id,
      steps,
      note: `${last > 1 ? `Steps 1 to ${last} have` : 'Step 1 has'} run, and ${again}.${skipped} ${back}`,
    };
  const message = `Step ${last} ${status === 'failed' ? 'failed' : `was ${status}`}.${skipped}`;
  return {
    status,
    run_id: id,
    steps,
    error: {
      code: 'step_failed',
      message,
      hint: `To go on, send the remaining steps in a new call. ${back}`,
    },
  };
}

export function stepsText({
  status,
  run_id,
  approval_id,
  note,
  error,
  steps,
}: StepsResult): string {
  const parts = steps.map((step, at) => `== step ${at + 1}\n${resultText(step).trimEnd()}`);
  return [
    ...fieldLines({ status, run_id, approval_id, note }),
    ...problemLines(error),
    ...parts,
  ].join('\n');
}
