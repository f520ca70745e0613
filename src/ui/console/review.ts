import type { Reply } from '../../core/approval/grant.ts';
import { LIMITS } from '../../core/limits.ts';
import { mention } from '../../core/text.ts';
import { detailsOf, hasDanger } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { CAUTION_MS, READING_MS } from './keys.ts';
import { QuestionView } from './question-view.ts';
import type { Screen } from './screen.ts';
import { answer, HAS_GROWN, isMoreThan, readQuestion, say } from './screen.ts';
import { confirm, isOnTerminal, isQuietFor } from './terminal.ts';

const MINUTES = LIMITS.approvalSecs / 60;
const APPROVE_ONCE = 'Approve this, once?';

async function decideOn(
  desk: Screen,
  question: Waiting,
  askedIn: Reply['askedIn'],
  hasGrown = false,
): Promise<boolean> {
  const view = new QuestionView(desk, question);
  const details = detailsOf(question);
  if (details.length > 0) view.add([...details, '']);
  view.keepInSight([`${APPROVE_ONCE} [y/N] yes`]);
  const quietMs = hasGrown || hasDanger(question) ? CAUTION_MS : READING_MS;
  const isApproved = (await isQuietFor(quietMs)) && (await confirm(APPROVE_ONCE));
  const now = isApproved ? await readQuestion(desk, question.id, askedIn) : undefined;
  if (now && isMoreThan(now, question)) {
    say(desk, HAS_GROWN);
    return decideOn(desk, now, askedIn, true);
  }
  const isGiven = answer(desk, question, {
    ...(isApproved ? { answer: 'yes', scope: 'once' } : { answer: 'no' }),
    askedIn,
  });
  if (!isApproved) say(desk, 'Not approved.');
  else if (isGiven)
    say(desk, `Approved. The agent must repeat its call within ${MINUTES} minutes.`);
  else say(desk, 'It had expired, or was answered elsewhere. Nothing was approved.');
  return isApproved && isGiven;
}

/** Shows each waiting question, or the one with the given id, and asks. Resolves to whether all were approved. */
export async function review(
  desk: Screen,
  id: string | undefined,
  askedIn: Reply['askedIn'],
): Promise<boolean> {
  if (!isOnTerminal())
    throw new Error('approving works only on a terminal, where a person can read and answer.');
  const answers: boolean[] = [];
  for (const each of id === undefined ? desk.directory.waitingIds() : [id]) {
    const question = await readQuestion(desk, each, askedIn);
    if (question) answers.push(await decideOn(desk, question, askedIn));
  }
  if (id !== undefined && answers.length === 0) {
    throw new Error(
      `nothing waits under ${mention(id)}. A question expires after an hour: have the agent repeat its call.`,
    );
  }
  if (answers.length === 0) say(desk, 'Nothing is waiting for approval.');
  return answers.every(Boolean);
}
