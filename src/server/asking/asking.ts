import type { NotApproved } from '../../core/approval/not-approved.ts';
import type { Deny } from '../../core/policy/verdict.ts';
import { type CallContext, hasTimeLeft } from '../approval/call-context.ts';
import type { NotYetApproved } from '../approval/ways-to-answer.ts';

// Asking a person for a yes, whether the gate keeps the question (through-gate.ts) or the server
// does (without-gate.ts). Single requests, lists of steps and the sudo of `wrap` all ask this way.

/** How often a caller that waits for an answer from a terminal checks on its question. */
export const TERMINAL_POLL_MS = 50;

/** One question for a person. `Result` is what the caller gets for a yes, such as a permit. */
export interface Asking<Result> {
  /**
   * Puts the question. Where a console or the client's dialog shows it, stays for the answer.
   * Resolves to nothing when the request should be decided again, since a yes may now be there.
   */
  ask(call: CallContext): Promise<NotYetApproved | undefined>;
  /**
   * Waits for a person to answer, from a terminal, the question that `ask` left open.
   * Resolves to false if the call is cancelled or runs out of time first.
   */
  wait(approvalId: string, call: CallContext): Promise<boolean>;
  /** Uses up a yes that has been given. Returns nothing if there is none. */
  spend(): Result | undefined;
}

/** What deciding a request came to: a final result, or a question that a person must answer. */
export type Round<Result> = { result: Result } | { question: Asking<Result> };

/** Why there is no yes, with the question, which may still be open. */
export interface Unapproved extends NotYetApproved {
  question: Asking<unknown>;
}

/**
 * Decides, asks and decides again, until there is a result or it is clear that this call gets no
 * yes. Each answer leads to a new decision, so that a yes meets the policy as it is when spent.
 */
export async function askUntilAnswered<Result>(
  decide: () => Promise<Round<Result>>,
  call: CallContext,
): Promise<Result | Unapproved> {
  let { person } = call;
  for (;;) {
    const round = await decide();
    if ('result' in round) return round.result;

    const { question } = round;
    const approved = question.spend();
    if (approved) return approved;

    const notApproved = await question.ask({ ...call, person });
    if (notApproved) return { ...notApproved, question };

    // One call opens at most one dialog in the client. A further question goes to a terminal.
    person = undefined;
  }
}

/**
 * Waits for the answer to a refused request's question, if the caller has asked to wait.
 * Resolves to true when the request should be submitted again.
 */
export async function waitForTerminal(
  refusal: Deny | NotApproved | Unapproved,
  call: CallContext,
): Promise<boolean> {
  if (!call.onWaitForTerminal || !('question' in refusal) || !hasTimeLeft(call)) return false;

  const { question, approvalId, answerCommand } = refusal;
  if (approvalId === undefined || answerCommand === undefined) return false;

  call.onWaitForTerminal(approvalId, answerCommand);
  return question.wait(approvalId, call);
}
