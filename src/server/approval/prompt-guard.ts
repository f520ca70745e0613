import type { Problem } from '../../core/problem.ts';
import type { Outcome } from '../../core/process/outcome.ts';
import { Slots } from '../jobs/slots.ts';

// Keeps an agent from wearing a person down: one prompt at a time, and a minute's rest after
// repeated refusals. Dialogs in the client and the launchers' password prompts share one guard.

const MOST_REFUSALS = 3;
const MINUTE_MS = 60_000;

export class PromptGuard {
  /** Whoever shows a prompt holds this one slot meanwhile. */
  readonly turn = new Slots(1);
  /** When each refusal of the last minute came. */
  #refusals: number[] = [];
  #quietUntil = 0;

  countRefusal(): void {
    const now = performance.now();
    this.#refusals = [...this.#refusals.filter((time) => now - time < MINUTE_MS), now];
    if (this.#refusals.length >= MOST_REFUSALS) this.#quietUntil = now + MINUTE_MS;
  }

  /** Counts a launcher's outcome as a refusal if a person turned its prompt down, or may have. */
  countOutcome({ problem, mayBeRefusal }: Outcome): void {
    if (mayBeRefusal || problem?.code === 'dismissed' || problem?.code === 'authentication_failed')
      this.countRefusal();
  }

  /** Why no prompt may be shown now. Nothing if one may. */
  rateLimit(): Problem | undefined {
    const seconds = Math.ceil((this.#quietUntil - performance.now()) / 1000);
    if (seconds <= 0) return undefined;
    return {
      code: 'rate_limited',
      message: `${MOST_REFUSALS} prompts were turned down within a minute, so none is shown for now.`,
      hint: `Talk to the user first. Retry in ${seconds} seconds at the earliest.`,
    };
  }
}
