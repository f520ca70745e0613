import { LIMITS } from '../../core/limits.ts';
import type { WaitingQuestion } from '../question/question.ts';

// The console's key `t` gives a timed yes: for some minutes, the console approves every request
// that has the same `ruleKey` without asking. This file remembers which of those are in force.

/** The reply for a timed yes. Its grant ends at `until`, or when this console's process does. */
export function timedYesUntil(until: number) {
  return { answer: 'yes', scope: '15_minutes', lasts: { console: process.pid, until } } as const;
}

export class TimedApprovals {
  /** When each timed yes ends, by `ruleKey`. */
  readonly #ends = new Map<string, number>();

  add(ruleKey: string, until: number): void {
    this.#ends.set(ruleKey, until);
  }

  /** The timed yes that covers this question, if one is in force. */
  find(question: WaitingQuestion): { until: number; minutesLeft: number } | undefined {
    const until = this.#ends.get(question.ruleKey ?? '') ?? 0;
    const minutesLeft = Math.ceil((until - Date.now()) / 60_000);
    // The upper bound keeps a clock that was set back from prolonging the yes.
    const isInForce = minutesLeft > 0 && minutesLeft <= LIMITS.timedApprovalMinutes;
    return isInForce ? { until, minutesLeft } : undefined;
  }
}
