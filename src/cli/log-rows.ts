import { commandLine, escapeForTerminal, quote } from '../core/text.ts';
import type { StoredRecord } from './audit-reader.ts';

const SCOPES: Record<string, string> = { '15_minutes': ' for 15 minutes', always: ' always' };
const ENDS = ['finish', 'deny', 'error'];

function row(widths: number[], cells: unknown[]): string {
  return escapeForTerminal(
    cells.map((cell, index) => String(cell ?? '').padEnd(widths[index] ?? 0)).join('  '),
  ).trimEnd();
}
const withEvent = (...cells: unknown[]) => row([19, 13, 11, 24], cells);
const withoutEvent = (...cells: unknown[]) => row([19, 11, 24], cells);

export const RECORD_HEADING = withEvent('TIME (UTC)', 'EVENT', 'ID', 'OUTCOME', 'WHAT');
export const REQUEST_HEADING = withoutEvent('TIME (UTC)', 'ID', 'OUTCOME', 'WHAT');

const timeOf = ({ time }: StoredRecord) =>
  new Date(String(time)).toJSON()?.slice(0, 19).replace('T', ' ');
const idOf = ({ run_id, approval_id }: StoredRecord) => run_id ?? approval_id;
const present = (parts: unknown[]) => parts.filter((part) => part !== undefined);

function outcomeOf({
  edit,
  edit_status,
  code,
  status,
  answer,
  approval_scope,
  exit_code,
}: StoredRecord): unknown[] {
  const answered = answer && `${answer}${SCOPES[`${approval_scope}`] ?? ''}`;
  return present([edit_status ?? code ?? status ?? answered, edit ? undefined : exit_code]);
}

function approverOf({ approved_by, answered_by }: StoredRecord): unknown[] {
  return present([
    approved_by && `approved by ${approved_by}`,
    answered_by && (approved_by ? `(${answered_by})` : `by ${answered_by}`),
  ]);
}

function subjectOf({
  event,
  program,
  args,
  user,
  action,
  tool,
  value,
  agent_reason,
}: StoredRecord): string {
  const words = program === undefined ? [action ?? tool, value] : [program, args ?? []].flat();
  const reason =
    event !== 'finish' && agent_reason && `(the agent says: ${quote(String(agent_reason))})`;
  return [
    commandLine(present(words).map(String)),
    user && user !== 'root' && `(as ${user})`,
    reason,
  ]
    .filter(Boolean)
    .join(' ');
}

export function recordRow(record: StoredRecord): string {
  const outcome = [...outcomeOf(record), ...approverOf(record)].join(' ');
  return withEvent(timeOf(record), record.event, idOf(record), outcome, subjectOf(record));
}

/** A request's records, the oldest first. A record of anything else stands alone. */
export type Story = [StoredRecord, ...StoredRecord[]];

const startIn = (story: Story) => story.find(({ event }) => event === 'start');

export function requestRow(story: Story): string {
  const [start, last] = [startIn(story), story.at(-1) as StoredRecord];
  const named = start ?? story.find(({ program }) => program !== undefined) ?? last;
  const [ended, person] = [
    outcomeOf(last),
    story.findLast(({ answered_by }) => answered_by)?.answered_by,
  ];
  const outcome = [
    ...(ended.length > 0 ? ended : [last === start ? 'started' : last.event]),
    ...(start && person
      ? [`approved by ${person}`]
      : approverOf({ ...named, answered_by: person })),
  ];
  return withoutEvent(timeOf(named), idOf(named), outcome.join(' '), subjectOf(named));
}

/** Gathers records by request. The caller chooses a run's id, so two starts never share a line. */
export class Stories {
  readonly #open = new Map<string, Story>();

  add(record: StoredRecord): Story {
    const { event, run_id, approval_id, program, args, answer, code } = record;
    const subject = JSON.stringify([program, args]);
    // Without the gate, a no and the refusal that follows it share no id.
    const refusal = (answer === 'no' || code === 'refused') && subject;
    const keys = [run_id && `${run_id}${subject}`, approval_id, refusal].filter(
      (key) => typeof key === 'string',
    );
    const earlier = keys
      .map((key) => this.#open.get(key))
      .find((story) => story && !hasEnded(story) && (!startIn(story) || ENDS.includes(`${event}`)));
    earlier?.push(record);
    const story: Story = earlier ?? [record];
    for (const key of keys) this.#open.set(key, story);
    return story;
  }
}

export function hasEnded(story: Story): boolean {
  const last = story.at(-1) as StoredRecord;
  return ENDS.includes(`${last.event}`) || idOf(last) === undefined;
}
