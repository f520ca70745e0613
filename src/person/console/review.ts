import type { Reply } from '../../core/approval/directory.ts';
import { LIMITS } from '../../core/limits.ts';
import { mention } from '../../core/text.ts';
import type { Desk } from './desk.ts';
import { answer, readQuestion, say, show } from './desk.ts';
import { READING_MS } from './keys.ts';
import { confirm, isOnTerminal, isQuietFor } from './terminal.ts';

/** Shows each waiting question, or the one with the given id, and asks. Resolves to whether all were approved. */
export async function review(desk: Desk, id: string | undefined, askedIn: Reply['askedIn']): Promise<boolean> {
  if (!isOnTerminal()) throw new Error('approving works only on a terminal, where a person can read and answer.');
  const minutes = LIMITS.approvalSecs / 60;
  const waiting = (id === undefined ? desk.directory.waitingIds() : [id]).flatMap(
    (each) => readQuestion(desk, each, askedIn) ?? [],
  );
  if (id !== undefined && waiting.length === 0) {
    throw new Error(
      `nothing waits under ${mention(id)}. A question expires after ${minutes} minutes: have the agent repeat its call.`,
    );
  }
  if (waiting.length === 0) say(desk, 'Nothing is waiting for approval.');
  let approvedAll = true;
  for (const question of waiting) {
    show(desk, question);
    const isApproved = (await isQuietFor(READING_MS)) && (await confirm('Approve this, once?'));
    const isGiven = answer(
      desk,
      question,
      isApproved ? { answer: 'yes', scope: 'once', askedIn } : { answer: 'no', askedIn },
    );
    if (!isApproved) say(desk, 'Not approved.');
    else if (isGiven) say(desk, `Approved. The agent must repeat its call within ${minutes} minutes.`);
    else say(desk, 'It had expired, or was answered elsewhere. Nothing was approved.');
    approvedAll &&= isApproved && isGiven;
  }
  return approvedAll;
}
