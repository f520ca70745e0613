import type { ChangeSummary } from '../core/gate/changes.ts';
import { fieldLines } from '../core/lines.ts';
import { escapeForTerminal } from '../core/text.ts';
import { problemLines } from './report.ts';
import type { UndoResult } from './undo.ts';

// The list of changes and the result of an undo as lines of text, for the tool `sudo39_undo` and
// the command `sudo39 changes`.

export const NO_CHANGES =
  'There are no changes. Each command or edit that a person approves under the gate is one.';

/** An ISO time as "2025-01-31 14:05", in this machine's time zone. */
function localTime(time: string): string {
  // `toISOString` prints UTC, so the time is first shifted by the zone's offset.
  const offsetMs = new Date(time).getTimezoneOffset() * 60_000;
  const shifted = new Date(Date.parse(time) - offsetMs).toISOString();
  return shifted.slice(0, 'YYYY-MM-DDTHH:MM'.length).replace('T', ' ');
}

/** One change in one line: its id, its time, its command and what that changed. */
export function changeLine(change: ChangeSummary): string {
  const { run_id, time, command, changed, can_undo, why_not } = change;
  const noUndo = can_undo ? '' : ` (no undo: ${why_not})`;
  return escapeForTerminal(`${run_id}  ${localTime(time)}  ${command}: ${changed}${noUndo}`);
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
