import { setTimeout as sleep } from 'node:timers/promises';
import type { PreparedEdit } from '../../core/edit/edit.ts';
import type { Plan, SpentApproval } from '../../core/policy/verdict.ts';
import { within } from '../../core/process/waiting.ts';
import type { Question } from '../../ui/question/question.ts';

// What a tool call or a command line passes along with its request: how long it can wait, and how
// a person can be reached. Every poll of a question goes through `waitWhile` below.

/** How often a call checks on a question that an open console is showing. */
export const CONSOLE_POLL_MS = 25;

/**
 * What came back from the client's dialog. `timed` is a yes to the whole rule, for some minutes.
 * `dismissed` may be the client's own doing, so it is never reported as a person's no.
 */
export type Answer = 'yes' | 'timed' | 'no' | 'dismissed' | 'none';

/** A way to reach a person directly: a dialog in the MCP client. */
export interface Person {
  canShow(question: Question): boolean;
  ask(question: Question, withdrawn: AbortSignal): Promise<Answer>;
}

export interface CallContext {
  /** Fires when the caller cancels. */
  signal: AbortSignal;
  /** When the caller stops waiting for an answer, on the clock of `performance.now()`. */
  deadline: number;
  /** Absent if the caller cannot show a dialog. */
  person?: Person;
  /** The id of the asking process. A pass, the console's timed yes to one asker, is tied to it. */
  asker?: number;
  /**
   * Set for a step of a list that the server holds a yes for. Resolves to this step's part of that
   * yes, or to nothing if the yes no longer covers the step.
   */
  spendYes?(
    question: Question,
    plan: Plan,
    edit?: PreparedEdit,
  ): Promise<SpentApproval | undefined>;
  /**
   * Set by a caller that cannot repeat its request, such as a script that runs `sudo`. The request
   * then waits for an answer from a terminal. This is told the command that a person must type.
   */
  onWaitForTerminal?(approvalId: string, answerCommand: string): void;
  /** The request's arguments have been through no shell, so no wildcard in them was expanded. */
  hasNoShell?: boolean;
  /** Resolves once the caller has room for another reply, or the signal fires. */
  turn?(signal: AbortSignal): Promise<void>;
}

export function hasTimeLeft({ signal, deadline }: CallContext): boolean {
  return !signal.aborted && performance.now() < deadline;
}

/**
 * Polls until `isStillWaiting` says no, and resolves to true.
 * Resolves to false if the call is cancelled or runs out of time first.
 */
export async function waitWhile(
  isStillWaiting: () => boolean | Promise<boolean>,
  call: CallContext,
  pollMs: number,
): Promise<boolean> {
  const { signal, deadline } = call;
  while (await within(Promise.resolve(isStillWaiting()), deadline - performance.now(), signal)) {
    await sleep(pollMs);
    if (performance.now() >= deadline) break;
  }
  return hasTimeLeft(call);
}
