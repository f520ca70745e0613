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
import type { WaitingQuestion } from '../question/question.ts';
import { rowsOf } from './fitted.ts';
import { coloured } from './terminal.ts';

// Printing, reading a waiting question, and answering it. The console and review.ts share these.

/** What answering needs from its program: the gate's approver as root, or `sudo39 approve`. */
export interface Screen {
  /** Where the questions wait, and where the answers go. */
  directory: ApprovalDirectory;
  /** The account of the person who answers. */
  person: string;
  hasColour: boolean;
  /**
   * Completes a posted question with a preview of its effect. The gate posts only facts, so there
   * it writes the question's text as well. Returns undefined if there is nothing to preview.
   */
  word?(posted: WaitingQuestion): Promise<WaitingQuestion> | undefined;
  /** Writes the audit record of an answer. If it throws, the answer is not given. */
  record(record: AuditRecord, question: WaitingQuestion): void;
  /** Adds a rule to the policy, and returns lines that say what changed. May throw. */
  addRule(rule: PermanentRule): string[];
}

/** After this long, the person is told that a preview is still being made. */
const SLOW_PREVIEW_MS = 700;
const LINES_AT_ONCE = 1000;

export const HAS_GROWN =
  'It would now do more than you were shown, so your yes does not count. Here it is again.';

/** Prints lines: escaped, wrapped to the terminal's width, and coloured. */
export function say({ hasColour }: Pick<Screen, 'hasColour'>, ...lines: string[]): void {
  const wrapped = lines.map((line) => rowsOf(escapeForTerminal(line)).join('\n'));
  process.stdout.write(wrapped.map((line) => `${hasColour ? coloured(line) : line}\n`).join(''));
}

/** `say` for a diff or a list, which may have more lines than a call can take arguments. */
export function sayAll(screen: Screen, lines: string[]): void {
  for (let start = 0; start < lines.length; start += LINES_AT_ONCE) {
    say(screen, ...lines.slice(start, start + LINES_AT_ONCE));
  }
}

/** Refuses a question that could not be previewed, so that its asker does not wait in vain. */
function refuseAfterFailure(
  screen: Screen,
  id: string,
  posted: WaitingQuestion,
  askedIn: Reply['askedIn'],
  error: unknown,
): undefined {
  // Without the preview worker, every later question would fail too. Throwing closes the console,
  // and leaves the question waiting for the next one.
  if (error instanceof PreviewWorkerGone) throw error;

  const message = `sudo39 could not put this question, and refused it: ${messageOf(error)}`;
  say(screen, `${id}: ${message}`);
  // Nothing was shown, so the refusal carries no snapshot and no steps. The gate would ignore a
  // reply whose steps do not fit the request.
  const unshown = { ...posted, seen: undefined, steps: undefined };
  answer(screen, unshown, { answer: 'no', askedIn, message, isFailure: true });
}

/**
 * Reads a waiting question, with a fresh preview of its effect if it needs one. Gives undefined if
 * its file is gone or damaged, or if the preview fails.
 */
export function readQuestion(
  screen: Screen,
  id: string,
  askedIn: Reply['askedIn'],
): WaitingQuestion | undefined | Promise<WaitingQuestion | undefined> {
  const posted = screen.directory.read(id) as WaitingQuestion | undefined;
  const previewing = posted && screen.word?.(posted);
  if (!previewing) return posted;

  const slowNotice = `${id}: waiting for a look at its files, packages or services...`;
  const timer = setTimeout(say, SLOW_PREVIEW_MS, screen, slowNotice);
  return previewing
    .then(withSafeOffers, (error) => refuseAfterFailure(screen, id, posted, askedIn, error))
    .finally(() => clearTimeout(timer));
}

/** Whether a fresh reading of a question would do more than the one that the person was shown. */
export function doesMoreThanShown(
  { preview: current }: WaitingQuestion,
  { preview: shown }: WaitingQuestion,
): boolean {
  return Boolean(current && shown && hasGrown(current.basis, shown.basis));
}

/**
 * Records the answer, and then leaves it in the approvals directory for the asker.
 * Returns false if the question was no longer waiting.
 */
export function answer(
  screen: Screen,
  question: WaitingQuestion,
  said: Omit<Reply, 'by'>,
): boolean {
  const reply = { ...said, by: screen.person };
  if (!screen.directory.isUnanswered(question.id)) return false;

  const record: AuditRecord = {
    event: 'approval',
    ...question.recorded,
    ...replyFields({ ...reply, id: question.id }),
    answer: reply.isFailure ? 'none' : reply.answer,
  };
  screen.record(record, question);

  // A yes is tied to what was shown: the snapshot of the files (`seen`) and the previewed effect
  // (`basis`). In a list of steps, each step carries those two for itself.
  return screen.directory.answer(question, {
    ...reply,
    seen: question.seen,
    basis: question.steps ? undefined : question.preview?.basis,
    steps: question.steps,
  });
}
