import { messageOf, type Problem } from '../problem.ts';
import { escapeForTerminal, quote } from '../text.ts';
import type { StoredReply } from './grant.ts';

// What the gate or the server tells the agent when a request needs a person's yes and has none.

/** Why a request is not approved: it still waits for an answer, or it will not get a yes. */
export interface NotApproved {
  status: 'needs_approval' | 'denied';
  problem: Problem;
  /** The id of the question that waits. */
  approvalId?: string;
  /** The question is in an open console, so the call may wait for the answer. */
  isInConsole?: boolean;
}

/** For a question that was posted, but that could not be shown to the person. */
function couldNotAsk(why: string): NotApproved {
  const message = `${escapeForTerminal(why)} No person has refused it.`;
  const hint = 'The same call may fail in the same way. Send a smaller request, or tell the user.';
  return { status: 'denied', problem: { code: 'approval_unavailable', message, hint } };
}

/** For a question whose reply is a no. It passes on whatever the person wrote. */
export function refusalFromReply({ message, isFailure }: StoredReply = {}): NotApproved {
  if (isFailure) return couldNotAsk(`${message}`);
  const hint = message
    ? 'Do as they say, and do not try another way round.'
    : 'Do not try another way round. Ask the user what they want.';
  const theirWords = message ? ` They wrote: ${quote(message)}` : '';
  return {
    status: 'denied',
    problem: { code: 'refused', message: `A person was asked, and said no.${theirWords}`, hint },
  };
}

/** For a question that could not be written to the approvals directory. */
export function cannotPost(error: unknown): NotApproved {
  const message = `This needs a person's approval, but the question could not be left for them: ${escapeForTerminal(messageOf(error))}.`;
  const hint = 'Tell the user, and retry once that is fixed.';
  return { status: 'denied', problem: { code: 'approval_unavailable', message, hint } };
}
