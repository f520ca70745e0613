import { commandLine, escapeForTerminal, quote } from '../core/text.ts';
import type { StoredRecord } from './audit-reader.ts';

// Lays audit records out as the rows of `sudo39 log`: one row for each record, or one for each
// request with all its records. The fields of a record keep the names under which they are stored.

/** What is added to a yes that covers more than one run, by the record's `approval_scope`. */
const SCOPE_WORDS: Record<string, string> = { '15_minutes': ' for 15 minutes', always: ' always' };
/** The events after which a request gets no more records. */
const FINAL_EVENTS = ['finish', 'deny', 'error'];
/** The width of each column but the last. */
const RECORD_WIDTHS = [19, 13, 11, 24];
const REQUEST_WIDTHS = [19, 11, 24];

function formatRow(widths: number[], cells: unknown[]): string {
  const padded = cells.map((cell, index) => String(cell ?? '').padEnd(widths[index] ?? 0));
  return escapeForTerminal(padded.join('  ')).trimEnd();
}

export const RECORD_HEADING = formatRow(RECORD_WIDTHS, [
  'TIME (UTC)',
  'EVENT',
  'ID',
  'OUTCOME',
  'WHAT',
]);
export const REQUEST_HEADING = formatRow(REQUEST_WIDTHS, ['TIME (UTC)', 'ID', 'OUTCOME', 'WHAT']);

/** The record's time, as in `2030-01-31 12:00:00`. Undefined if it has no valid one. */
const timeOf = ({ time }: StoredRecord) =>
  new Date(String(time)).toJSON()?.slice(0, 19).replace('T', ' ');
const idOf = ({ run_id, approval_id }: StoredRecord) => run_id ?? approval_id;
const withoutUndefined = (parts: unknown[]) => parts.filter((part) => part !== undefined);

/** The words for how it ended: the most specific result that the record has, then its exit code. */
function outcomeWords(record: StoredRecord): unknown[] {
  const { answer } = record;
  const answerWithScope = answer && `${answer}${SCOPE_WORDS[`${record.approval_scope}`] ?? ''}`;
  const result = record.edit_status ?? record.code ?? record.status ?? answerWithScope;
  return withoutUndefined([result, record.edit ? undefined : record.exit_code]);
}

/**
 * The words for who decided. `approved_by` is the way the yes came, and `answered_by` the person.
 */
function approverWords({ approved_by, answered_by }: StoredRecord): unknown[] {
  const way = approved_by && `approved by ${approved_by}`;
  const person = approved_by ? `(${answered_by})` : `by ${answered_by}`;
  return withoutUndefined([way, answered_by && person]);
}

/** The WHAT column: the command, or for a change of policy the action and its value. */
function subjectOf(record: StoredRecord): string {
  const { event, program, args, user, action, tool, value, agent_reason } = record;
  const words = program === undefined ? [action ?? tool, value] : [program, args ?? []].flat();

  const parts = [commandLine(withoutUndefined(words).map(String))];
  if (user && user !== 'root') parts.push(`(as ${user})`);
  if (agent_reason && event !== 'finish')
    parts.push(`(the agent says: ${quote(String(agent_reason))})`);
  return parts.filter(Boolean).join(' ');
}

export function recordRow(record: StoredRecord): string {
  const outcome = [...outcomeWords(record), ...approverWords(record)].join(' ');
  const cells = [timeOf(record), record.event, idOf(record), outcome, subjectOf(record)];
  return formatRow(RECORD_WIDTHS, cells);
}

/** The records of one request, the oldest first. A record of anything else is a group by itself. */
export type RecordGroup = [StoredRecord, ...StoredRecord[]];

const startRecordOf = (group: RecordGroup) => group.find(({ event }) => event === 'start');

export function requestRow(group: RecordGroup): string {
  const start = startRecordOf(group);
  const last = group.at(-1) as StoredRecord;
  // The time, the id and the command come from the record that best describes the request.
  const main = start ?? group.find(({ program }) => program !== undefined) ?? last;

  const ending = outcomeWords(last);
  if (ending.length === 0) ending.push(last === start ? 'started' : last.event);
  const person = group.findLast(({ answered_by }) => answered_by)?.answered_by;
  const approver =
    start && person ? [`approved by ${person}`] : approverWords({ ...main, answered_by: person });

  const outcome = [...ending, ...approver].join(' ');
  return formatRow(REQUEST_WIDTHS, [timeOf(main), idOf(main), outcome, subjectOf(main)]);
}

/** Whether the group will get no more records. */
export function hasEnded(group: RecordGroup): boolean {
  const last = group.at(-1) as StoredRecord;
  return FINAL_EVENTS.includes(`${last.event}`) || idOf(last) === undefined;
}

/** The keys that tie a record to others. Records that share a key may be of the same request. */
function keysOf({ run_id, approval_id, program, args, answer, code }: StoredRecord): string[] {
  const command = JSON.stringify([program, args]);
  // Without the gate, a no and the refusal that follows it share no id, but only their command.
  const isRefusal = answer === 'no' || code === 'refused';
  const runKey = run_id && `${run_id}${command}`;
  const keys = [runKey, approval_id, isRefusal ? command : undefined];
  return keys.filter((key) => typeof key === 'string');
}

/**
 * A group that has started takes only a final record. The caller of the gate chooses a run's id,
 * and must not be able to hide a second start in the row of the first.
 */
function canJoin(group: RecordGroup, { event }: StoredRecord): boolean {
  if (hasEnded(group)) return false;
  return !startRecordOf(group) || FINAL_EVENTS.includes(`${event}`);
}

/** Gathers records by request, as they are read. */
export class RecordGrouper {
  readonly #groupsByKey = new Map<string, RecordGroup>();

  /** Adds the record to its request's group, or begins a new one. Returns that group. */
  add(record: StoredRecord): RecordGroup {
    const keys = keysOf(record);
    const earlier = keys
      .map((key) => this.#groupsByKey.get(key))
      .find((group) => group && canJoin(group, record));
    earlier?.push(record);

    const group: RecordGroup = earlier ?? [record];
    for (const key of keys) this.#groupsByKey.set(key, group);
    return group;
  }
}
