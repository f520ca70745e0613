import { existsSync } from 'node:fs';
import { quote } from 'shlex';
import type { NotApproved } from '../../core/approval/not-approved.ts';
import { APPROVE_COMMAND, approverLine, type GateLayout } from '../../core/gate/layout.ts';
import { LIMITS } from '../../core/limits.ts';

/** What a person types to answer one question, and to open the console if there is one. */
export interface WaysToAnswer {
  once: string;
  console?: string;
  /** Where the user may not answer. */
  who?: string;
}

export function needsApproval(
  approvalId: string,
  ways: WaysToAnswer,
  state = '',
  isInConsole = false,
): NotApproved {
  const repeat = `repeat this exact call within ${LIMITS.approvalSecs / 60} minutes of their yes.`;
  const better = ways.console
    ? ` While \`${ways.console}\` is open, one key answers and no call needs repeating.`
    : '';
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

export const WITHDRAWN: NotApproved = {
  status: 'denied',
  problem: {
    code: 'cancelled',
    message: 'The call was cancelled, so its question was withdrawn.',
    hint: 'Nothing ran.',
  },
};

/** `who` is set where the gate's own user may not answer. */
export function waysToAnswer(layout: GateLayout, id: string): WaysToAnswer & { console: string } {
  const who = existsSync(layout.noApproverLine) ? 'an administrator' : undefined;
  const once = approverLine(layout, id);
  if (!existsSync(APPROVE_COMMAND)) return { once, console: approverLine(layout, '--watch'), who };
  if (!who) return { once, console: 'sudo39-approve --watch' };
  const command = `sudo39-approve --user ${quote(layout.account)}`;
  return { once: `${command} ${id}`.trimEnd(), console: `${command} --watch`, who };
}
