import type { Reply } from '../../core/approval/grant.ts';
import { LIMITS } from '../../core/limits.ts';
import { mention } from '../../core/text.ts';
import { detailsOf, hasDanger } from '../question/layout.ts';
import type { WaitingQuestion } from '../question/question.ts';
import { CAUTION_MS, READING_MS } from './keys.ts';
import { QuestionView } from './question-view.ts';
import { answer, doesMoreThanShown, HAS_GROWN, readQuestion, type Screen, say } from './screen.ts';
import { confirm, isOnTerminal, isQuietFor } from './terminal.ts';

// Approving without the console: shows the questions that wait now, asks y/N about each, and ends.
// `sudo39 approve` and the gate's approver both use it.

const MINUTES_TO_REPEAT = LIMITS.approvalSecs / 60;
const APPROVE_ONCE = 'Approve this, once?';

/**
 * Shows one question and gives the person's answer. Resolves to whether it was approved.
 * `isShownAgain` is set when an earlier yes did not count, because the effect had grown.
 */
async function askAbout(
  screen: Screen,
  question: WaitingQuestion,
  askedIn: Reply['askedIn'],
  isShownAgain = false,
): Promise<boolean> {
  const view = new QuestionView(screen, question);
  const details = detailsOf(question);
  if (details.length > 0) view.add([...details, '']);
  // The line stands for the prompt with its answer typed in, and is only measured.
  view.keepInSight([`${APPROVE_ONCE} [y/N] yes`]);

  // Keys that were typed before the person could have read the question are dropped.
  const quietMs = isShownAgain || hasDanger(question) ? CAUTION_MS : READING_MS;
  const isApproved = (await isQuietFor(quietMs)) && (await confirm(APPROVE_ONCE));
  if (!isApproved) {
    answer(screen, question, { answer: 'no', askedIn });
    say(screen, 'Not approved.');
    return false;
  }

  // The machine may have changed while the person was reading.
  const current = await readQuestion(screen, question.id, askedIn);
  if (current && doesMoreThanShown(current, question)) {
    say(screen, HAS_GROWN);
    return askAbout(screen, current, askedIn, true);
  }

  const isGiven = answer(screen, question, { answer: 'yes', scope: 'once', askedIn });
  if (isGiven) {
    say(screen, `Approved. The agent must repeat its call within ${MINUTES_TO_REPEAT} minutes.`);
  } else {
    say(screen, 'It had expired, or was answered elsewhere. Nothing was approved.');
  }
  return isGiven;
}

/** Asks about each waiting question, or the one with this id. Resolves to whether all got a yes. */
export async function review(
  screen: Screen,
  id: string | undefined,
  askedIn: Reply['askedIn'],
): Promise<boolean> {
  if (!isOnTerminal()) {
    throw new Error('approving works only on a terminal, where a person can read and answer.');
  }

  const ids = id === undefined ? screen.directory.waitingIds() : [id];
  const answers: boolean[] = [];
  for (const questionId of ids) {
    const question = await readQuestion(screen, questionId, askedIn);
    if (question) answers.push(await askAbout(screen, question, askedIn));
  }

  if (id !== undefined && answers.length === 0) {
    throw new Error(
      `nothing waits under ${mention(id)}. A question expires after an hour: have the agent repeat its call.`,
    );
  }
  if (answers.length === 0) say(screen, 'Nothing is waiting for approval.');
  return answers.every(Boolean);
}
