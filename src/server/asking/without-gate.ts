import { setTimeout as sleep } from 'node:timers/promises';
import type { SpentApproval } from '../../core/policy/verdict.ts';
import type { Question } from '../../ui/question/question.ts';
import { waitWhile } from '../approval/call-context.ts';
import type { Session } from '../session.ts';
import { type Asking, TERMINAL_POLL_MS } from './asking.ts';

// Asking a person where the server keeps the question and the yes: there is no gate, or the gate
// allows the request and only the server's settings want a yes. approval/approvals.ts does the
// work.

/**
 * `onYes` makes the result from the spent yes. If it returns nothing, the person is asked again.
 */
export function askWithoutGate<Result>(
  { approvals }: Session,
  question: Question,
  onYes: (approval: SpentApproval) => Result | undefined,
): Asking<Result> {
  return {
    ask: (call) => approvals.ask(question, call),

    async wait(approvalId, call) {
      await sleep(TERMINAL_POLL_MS);
      return waitWhile(() => approvals.isUnanswered(approvalId), call, TERMINAL_POLL_MS);
    },

    spend() {
      const approval = approvals.spend(question);
      return approval && onYes(approval);
    },
  };
}
