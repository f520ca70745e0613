import { setTimeout as sleep } from 'node:timers/promises';
import type { PreparedEdit } from '../../core/edit/edit.ts';
import type { Plan, SpentApproval } from '../../core/policy/verdict.ts';
import { within } from '../../core/process/waiting.ts';
import type { Question } from '../../ui/question/question.ts';

// What a call brings to a question, whether the server asks it or the gate does.

const CONSOLE_POLL_MS = 25;

/** `timed` is a yes to the whole rule. `dismissed` may be the client's own doing, so it is never reported as a person's no. */
export type Answer = 'yes' | 'timed' | 'no' | 'dismissed' | 'none';

/** A way to reach a person directly. */
export interface Person {
  canShow(question: Question): boolean;
  ask(question: Question, withdrawn: AbortSignal): Promise<Answer>;
}

/** One caller's wait. */
export interface CallContext {
  signal: AbortSignal;
  /** On the clock of `performance.now()`. */
  deadline: number;
  person?: Person;
  /** The process that a pass would belong to. */
  asker?: number;
  /** For a step: its part of a yes that the server holds. Nothing if that does not cover it now. */
  spendYes?(
    question: Question,
    plan: Plan,
    edit?: PreparedEdit,
  ): Promise<SpentApproval | undefined>;
  /** Its arguments have been through no shell. */
  hasNoShell?: boolean;
  /** Resolves once the caller has room for another reply, or the signal fires. */
  turn?(signal: AbortSignal): Promise<void>;
}

/** Resolves to false when the call's time is up first. */
export async function whileInConsole(
  isInConsole: () => boolean | Promise<boolean>,
  { signal, deadline }: CallContext,
): Promise<boolean> {
  while (await within(Promise.resolve(isInConsole()), deadline - performance.now(), signal)) {
    await sleep(CONSOLE_POLL_MS);
    if (performance.now() >= deadline) break;
  }
  return !signal.aborted && performance.now() < deadline;
}
