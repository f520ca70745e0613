import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import { replyFields } from '../../core/approval/directory.ts';
import type { Reply } from '../../core/approval/grant.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { messageOf } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { hasGrown } from '../../effects/preview.ts';
import { PreviewWorkerGone } from '../../effects/preview-worker.ts';
import type { PermanentRule } from '../question/always.ts';
import { withSafeOffers } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { rowsOf } from './fitted.ts';
import { coloured } from './terminal.ts';

// What answering takes, for one question or in the console.

export interface Screen {
  directory: ApprovalDirectory;
  /** The account of the person who answers. */
  person: string;
  hasColour: boolean;
  /** Looks at the machine for its effect, and under the gate words all of it. Nothing where there is no look to make. */
  word?(posted: Waiting): Promise<Waiting> | undefined;
  /** May throw, and then no answer is given. */
  record(record: AuditRecord, question: Waiting): void;
  /** Returns what changed in the policy. May throw. */
  addRule(lasting: PermanentRule): string[];
}

const PATIENCE_MS = 700;

export const HAS_GROWN =
  'It would now do more than you were shown, so your yes does not count. Here it is again.';

export function say({ hasColour }: Pick<Screen, 'hasColour'>, ...lines: string[]): void {
  const rows = lines.map((line) => rowsOf(escapeForTerminal(line)).join('\n'));
  process.stdout.write(rows.map((row) => `${hasColour ? coloured(row) : row}\n`).join(''));
}

/** A diff or a list may have more lines than a call can take arguments. */
export function sayAll(desk: Screen, lines: string[]): void {
  for (let at = 0; at < lines.length; at += 1000) say(desk, ...lines.slice(at, at + 1000));
}

/** Nothing if it is gone or torn. One that cannot be worded is refused, so that its asker does not wait in vain. */
export function readQuestion(
  desk: Screen,
  id: string,
  askedIn: Reply['askedIn'],
): Waiting | undefined | Promise<Waiting | undefined> {
  const posted = desk.directory.read(id) as Waiting | undefined;
  const looking = posted && desk.word?.(posted);
  if (!looking) return posted;
  const timer = setTimeout(
    say,
    PATIENCE_MS,
    desk,
    `${id}: waiting for a look at its files, packages or services...`,
  );
  function refuse(error: unknown): undefined {
    // No later question could be put either. This closes the console, and the question waits for the next one.
    if (error instanceof PreviewWorkerGone) throw error;
    const message = `sudo39 could not put this question, and refused it: ${messageOf(error)}`;
    say(desk, `${id}: ${message}`);
    // Nothing was shown, so the refusal is bound to nothing. The gate passes over one whose steps do not fit.
    const unshown = { ...(posted as Waiting), seen: undefined, steps: undefined };
    answer(desk, unshown, { answer: 'no', askedIn, message, isFailure: true });
  }
  return looking.then(withSafeOffers, refuse).finally(() => clearTimeout(timer));
}

/** Effects are worked out again at the yes. */
export function isMoreThan({ preview: now }: Waiting, { preview: then }: Waiting): boolean {
  return Boolean(now && then && hasGrown(now.basis, then.basis));
}

/** Records the answer, then leaves it for the one who asked. False when the question was no longer waiting. */
export function answer(desk: Screen, question: Waiting, said: Omit<Reply, 'by'>): boolean {
  const reply = { ...said, by: desk.person };
  if (!desk.directory.isUnanswered(question.id)) return false;
  desk.record(
    {
      event: 'approval',
      ...question.recorded,
      ...replyFields({ ...reply, id: question.id }),
      answer: reply.isFailure ? 'none' : reply.answer,
    },
    question,
  );
  return desk.directory.answer(question, {
    ...reply,
    seen: question.seen,
    basis: question.steps ? undefined : question.preview?.basis,
    steps: question.steps,
  });
}
