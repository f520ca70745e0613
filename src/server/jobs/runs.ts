import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { SERVER_LIMITS } from '../limits.ts';
import { Run } from './run.ts';

/** The live runs and the latest finished ones, within the limits on kept output. */
export class Runs {
  readonly #kept = new Map<string, Run>();
  // Tells servers apart in a shared audit file. It is no secret.
  readonly #prefix = `${Math.random().toString(36).slice(2, 8)}-`;
  #issued = 0;

  nextId(): string {
    return `${this.#prefix}${++this.#issued}`;
  }

  wasIssued(id: string): boolean {
    return id.startsWith(this.#prefix) && Number(id.slice(this.#prefix.length)) <= this.#issued;
  }

  add(id: string, request: Request, plan: Plan): Run {
    const run = new Run(id, request, plan, () => this.#trim());
    this.#kept.set(id, run);
    void run.done.then(() => {
      // Runs go in the order in which they finished, so that a long job's result is not the first to.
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
      streams
        .reduce((largest, stream) => (stream.memory > largest.memory ? stream : largest))
        .keepLess();
    }
  }
}
