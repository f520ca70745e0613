import type { ChangeSummary } from '../core/gate/changes.ts';
import { fieldLines } from '../core/lines.ts';
import { escapeForTerminal } from '../core/text.ts';
import { problemLines } from './report.ts';
import type { UndoResult } from './undo.ts';

export const NO_CHANGES =
  'There are no changes. Each command or edit that a person approves under the gate is one.';

export function changeLine({
  run_id,
  time,
  command,
  changed,
  can_undo,
  why_not,
}: ChangeSummary): string {
  const local = new Date(
    Date.parse(time) - new Date(time).getTimezoneOffset() * 60_000,
  ).toISOString();
  return escapeForTerminal(
    `${run_id}  ${local.slice(0, 16).replace('T', ' ')}  ${command}: ${changed}${can_undo ? '' : ` (no undo: ${why_not})`}`,
  );
}

export function undoLines({
  status,
  run_id,
  approval_id,
  undone,
  left = [],
  changed,
  note,
  error,
}: UndoResult): string[] {
  return [
    ...fieldLines({
      status,
      run_id,
      approval_id,
      undone: undone?.join(', ') || undefined,
      changed,
      note,
    }),
    ...left.map((what) => `left: ${what}`),
    ...problemLines(error),
  ];
}
