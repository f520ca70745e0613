import { LIMITS } from '../limits.ts';
import { messageOf, type Problem } from '../problem.ts';
import { inert, quote } from '../text.ts';
import type { StoredReply } from './directory.ts';

/** Why an approval was not had. */
export interface NotApproved {
  status: 'needs_approval' | 'denied';
  problem: Problem;
  approvalId?: string;
  /** The question is in an open console, so the call may wait for the answer. */
  isInConsole?: boolean;
}

/** What a person types to answer one question, and to open the console if there is one. */
export interface WaysToAnswer {
  once: string;
  console?: string;
  /** Where the user may not answer. */
  who?: string;
}

export function needsApproval(approvalId: string, ways: WaysToAnswer, state = '', isInConsole = false): NotApproved {
  const repeat = `repeat this exact call within ${LIMITS.approvalSecs / 60} minutes.`;
  const better = ways.console ? ` While \`${ways.console}\` is open, one key answers and no call needs repeating.` : '';
  return {
    status: 'needs_approval',
    approvalId,
    isInConsole: isInConsole || undefined,
    problem: {
      code: 'needs_approval',
      message: `This needs a person's approval, and nothing was done.${state}`,
      hint: isInConsole
        ? `The question is still open in the user's console. Tell them, then ${repeat}`
        : `Ask ${ways.who ?? 'the user'} to run \`${ways.once}\` in a terminal of their own, then ${repeat}${better}`,
    },
  };
}

export function refused({ message }: StoredReply = {}): NotApproved {
  const hint = message
    ? 'Do as they say, and do not try another way round.'
    : 'Do not try another way round. Ask the user what they want.';
  const words = message ? ` They wrote: ${quote(message)}` : '';
  return { status: 'denied', problem: { code: 'refused', message: `A person was asked, and said no.${words}`, hint } };
}

export const WITHDRAWN: NotApproved = {
  status: 'denied',
  problem: {
    code: 'cancelled',
    message: 'The call was cancelled, so its question was withdrawn.',
    hint: 'Nothing ran.',
  },
};

export function cannotPost(error: unknown): NotApproved {
  const message = `This needs a person's approval, but the question could not be left for them: ${inert(messageOf(error))}.`;
  return {
    status: 'denied',
    problem: { code: 'approval_unavailable', message, hint: 'Tell the user, and retry once that is fixed.' },
  };
}
