import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { SERVER_LIMITS } from '../limits.ts';
import { Run } from './run.ts';

// A session's live runs and its latest finished ones, so that the agent can read their output
// later. It also issues run ids, and keeps the output of all runs together within a limit.

export class Runs {
  readonly #kept = new Map<string, Run>();
  /** Six random characters, which tell servers apart in a shared audit file. They are no secret. */
  readonly #prefix = `${Math.random().toString(36).slice(2, 8)}-`;
  #issued = 0;

  nextId(): string {
    return `${this.#prefix}${++this.#issued}`;
  }

  /** Whether this session gave out the id, even if its run is no longer kept. */
  wasIssued(id: string): boolean {
    return id.startsWith(this.#prefix) && Number(id.slice(this.#prefix.length)) <= this.#issued;
  }

  add(id: string, request: Request, plan: Plan): Run {
    const run = new Run(id, request, plan, () => this.#trim());
    this.#kept.set(id, run);
    void run.done.then(() => {
      // Move the run to the end of the map. Runs are then forgotten in the order in which they
      // finished, so that a long job's result is not the first to go.
      this.#kept.delete(id);
      this.#kept.set(id, run);
      this.#trim();
    });
    return run;
  }

  find(id: string): Run | undefined {
    return this.#kept.get(id);
  }

  list(): Run[] {
    return [...this.#kept.values()];
  }

  /**
   * Forgets finished runs, the oldest first. If that is not enough, the live ones keep less output.
   */
  #trim(): void {
    const memory = () => this.list().reduce((sum, run) => sum + run.memory, 0);
    let excess = memory() - SERVER_LIMITS.keptBytesInAll;
    for (const run of this.#kept.values()) {
      if (excess <= 0 && this.#kept.size <= SERVER_LIMITS.keptRuns) return;
      if (!run.outcome) continue;
      this.#kept.delete(run.id);
      excess -= run.memory;
    }

    while (memory() > SERVER_LIMITS.keptBytesInAll) {
      const streams = this.list().flatMap(({ output }) => [output.stdout, output.stderr]);
      const largest = streams.reduce((most, stream) =>
        stream.memory > most.memory ? stream : most,
      );
      largest.keepLess();
    }
  }
}
