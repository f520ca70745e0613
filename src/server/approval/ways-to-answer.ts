import { existsSync } from 'node:fs';
import { quote } from 'shlex';
import type { NotApproved } from '../../core/approval/not-approved.ts';
import { APPROVE_COMMAND, approverLine, type GateLayout } from '../../core/gate/layout.ts';
import { LIMITS } from '../../core/limits.ts';

// The commands with which a person answers a question, and the refusal that tells the agent of
// them. Questions of the gate and of the server are both reported this way.

/** What a person types in a terminal. */
export interface WaysToAnswer {
  /** The command that answers one question. */
  once: string;
  /** The command that opens the console, if there is one. */
  console?: string;
  /** Who must answer, where the user may not. */
  who?: string;
}

/** Why there is no yes. If the question is still open, it also says how to answer it. */
export interface NotYetApproved extends NotApproved {
  /** The command that answers the question, for a caller that words its own message. */
  answerCommand?: string;
}

/** The refusal of a request whose question is still open. `remark` is added to its message. */
export function needsApproval(
  approvalId: string,
  ways: WaysToAnswer,
  remark = '',
  isInConsole = false,
): NotYetApproved {
  const repeat = `repeat this exact call within ${LIMITS.approvalSecs / 60} minutes of their yes.`;
  const consoleTip = ways.console
    ? ` While \`${ways.console}\` is open, one key answers and no call needs repeating.`
    : '';
  return {
    status: 'needs_approval',
    approvalId,
    answerCommand: ways.once,
    isInConsole: isInConsole || undefined,
    problem: {
      code: 'needs_approval',
      message: `This needs a person's approval, and nothing was done.${remark}`,
      hint: isInConsole
        ? `The question is still open in the user's console. Tell them, then ${repeat}`
        : `Ask ${ways.who ?? 'the user'} to run \`${ways.once}\` in a terminal of their own, then ${repeat}${consoleTip}`,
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

/** The commands that answer a question of the gate. `id` may be empty, for no one question. */
export function waysToAnswer(layout: GateLayout, id: string): WaysToAnswer & { console: string } {
  // This marker file says that sudoers does not let the gate's user start the approver.
  const who = existsSync(layout.noApproverLine) ? 'an administrator' : undefined;
  const once = approverLine(layout, id);

  // Without the short command `sudo39-approve`, the person types the whole sudo line.
  if (!existsSync(APPROVE_COMMAND)) return { once, console: approverLine(layout, '--watch'), who };
  if (!who) return { once, console: 'sudo39-approve --watch' };

  const command = `sudo39-approve --user ${quote(layout.account)}`;
  return { once: `${command} ${id}`.trimEnd(), console: `${command} --watch`, who };
}
