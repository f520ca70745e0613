import { setTimeout as sleep } from 'node:timers/promises';
import type { NotApproved } from '../../core/approval/not-approved.ts';
import { whenAborted } from '../../core/process/waiting.ts';
import {
  type CallContext,
  CONSOLE_POLL_MS,
  hasTimeLeft,
  waitWhile,
} from '../approval/call-context.ts';
import { WITHDRAWN } from '../approval/ways-to-answer.ts';
import type { Session } from '../session.ts';
import { type Asking, TERMINAL_POLL_MS } from './asking.ts';

// Asking a person through the gate. The gate posts the question as it decides, and uses up the yes
// as it starts the command, both as root. The server only notifies, waits and withdraws.

/** A gate from before the console cannot be polled, so the request is repeated this often. */
const OLD_GATE_RETRY_MS = 2000;

/**
 * Notifies the person of the question that the gate has posted, and stays while a console has it.
 */
async function followQuestion(
  { gate, notices }: Session,
  runId: string,
  notApproved: NotApproved,
  call: CallContext,
): Promise<NotApproved | undefined> {
  const { isInConsole, approvalId = '' } = notApproved;
  if (approvalId) whenAborted(call.signal, () => gate.withdraw(runId, approvalId));

  // The notice polls under an id of its own, since the call may be polling at the same time.
  const isUnanswered = async () =>
    (await gate.poll(`notice-${runId}`, approvalId)).isUnanswered === true;
  if (approvalId && !call.signal.aborted)
    notices.tell(approvalId, isInConsole === true, isUnanswered);

  const isStillInConsole = async () => (await gate.poll(runId, approvalId)).isInConsole === true;
  if (isInConsole && (await waitWhile(isStillInConsole, call, CONSOLE_POLL_MS))) return undefined;
  return call.signal.aborted ? WITHDRAWN : notApproved;
}

/**
 * The question about a request for which the gate wants a yes. `notApproved` comes with the gate's
 * verdict, and is absent once the gate holds a yes. `onYes` then makes the result.
 */
export function askThroughGate<Result>(
  session: Session,
  runId: string,
  notApproved: NotApproved | undefined,
  onYes: () => Result,
): Asking<Result> {
  const { gate } = session;
  return {
    ask: async (call) => notApproved && followQuestion(session, runId, notApproved, call),

    async wait(approvalId, call) {
      if (!gate.hasConsole) {
        await sleep(OLD_GATE_RETRY_MS);
        return hasTimeLeft(call);
      }
      // A gate that has exited reports no question. The pause keeps that from making a busy loop.
      await sleep(TERMINAL_POLL_MS);
      const isUnanswered = async () => (await gate.poll(runId, approvalId)).isUnanswered === true;
      return waitWhile(isUnanswered, call, TERMINAL_POLL_MS);
    },

    spend: () => (notApproved ? undefined : onYes()),
  };
}
