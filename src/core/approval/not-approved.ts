import { messageOf, type Problem } from '../problem.ts';
import { escapeForTerminal, quote } from '../text.ts';
import type { StoredReply } from './grant.ts';

/** Why an approval was not had. */
export interface NotApproved {
  status: 'needs_approval' | 'denied';
  problem: Problem;
  approvalId?: string;
  /** The question is in an open console, so the call may wait for the answer. */
  isInConsole?: boolean;
}

function notPut(why: string): NotApproved {
  const message = `${escapeForTerminal(why)} No person has refused it.`;
  const hint = 'The same call may fail in the same way. Send a smaller request, or tell the user.';
  return { status: 'denied', problem: { code: 'approval_unavailable', message, hint } };
}

export function refused({ message, isFailure }: StoredReply = {}): NotApproved {
  if (isFailure) return notPut(`${message}`);
  const hint = message
    ? 'Do as they say, and do not try another way round.'
    : 'Do not try another way round. Ask the user what they want.';
  const words = message ? ` They wrote: ${quote(message)}` : '';
  return {
    status: 'denied',
    problem: { code: 'refused', message: `A person was asked, and said no.${words}`, hint },
  };
}

export function cannotPost(error: unknown): NotApproved {
  const message = `This needs a person's approval, but the question could not be left for them: ${escapeForTerminal(messageOf(error))}.`;
  return {
    status: 'denied',
    problem: {
      code: 'approval_unavailable',
      message,
      hint: 'Tell the user, and retry once that is fixed.',
    },
  };
}
