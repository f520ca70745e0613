import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import type { Posted, Reply } from '../../core/approval/directory.ts';
import { replyFields } from '../../core/approval/directory.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { messageOf } from '../../core/problem.ts';
import { clip, inert } from '../../core/text.ts';
import type { Always } from '../question/always.ts';
import type { Waiting } from '../question/question.ts';
import { coloured } from './terminal.ts';

// What answering takes, for one question or in the console.

export interface Desk {
  directory: ApprovalDirectory;
  /** The account of the person who answers. */
  person: string;
  hasColour: boolean;
  /** For the gate, which posts only facts. */
  word?(posted: Posted): Waiting;
  /** May throw, and then no answer is given. */
  record(record: AuditRecord, question: Waiting): void;
  /** Returns what changed in the policy. May throw. */
  addRule(always: Always): string[];
}

const LINES_ON_A_SCREEN = 20;

export function say({ hasColour }: Pick<Desk, 'hasColour'>, ...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${hasColour ? coloured(inert(line)) : inert(line)}\n`).join(''));
}

/** Nothing if it is gone or torn. One that cannot be worded is refused, so that its asker does not wait in vain. */
export function readQuestion(desk: Desk, id: string, askedIn: Reply['askedIn']): Waiting | undefined {
  const posted = desk.directory.read(id) as Waiting | undefined;
  try {
    return posted && (desk.word?.(posted) ?? posted);
  } catch (error) {
    const message = `sudo39 could not put this question, and refused it: ${messageOf(error)}`;
    say(desk, `${id}: ${message}`);
    answer(desk, posted as Waiting, { answer: 'no', askedIn, message });
    return undefined;
  }
}

export function show(desk: Desk, { title, id, lines }: Waiting, others = 0): void {
  const heading = `== ${id}${others > 0 ? `, and ${others} more waiting` : ''} `.padEnd(60, '=');
  const [first = '', ...rest] = lines;
  const screen = ['', heading, title, '', first, '', ...rest, ''];
  // A diff may have more lines than a call can take arguments.
  for (let at = 0; at < screen.length; at += 1000) say(desk, ...screen.slice(at, at + 1000));
  const isLong = lines.length > LINES_ON_A_SCREEN || lines.join('').length > LINES_ON_A_SCREEN * 80;
  if (isLong)
    say(desk, `This is long. Scroll up and read it from the line with ${id}. It is about:`, clip(first, 200), '');
}

/** Records the answer, then leaves it for the one who asked. False when the question was no longer waiting. */
export function answer(desk: Desk, question: Waiting, said: Omit<Reply, 'by'>): boolean {
  const reply = { ...said, by: desk.person };
  if (!desk.directory.isUnanswered(question.id)) return false;
  desk.record(
    { event: 'approval', ...question.recorded, ...replyFields({ ...reply, id: question.id }), answer: reply.answer },
    question,
  );
  return desk.directory.answer(question, { ...reply, seen: question.seen });
}
