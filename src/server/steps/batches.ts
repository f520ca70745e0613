import { LIMITS } from '../../core/limits.ts';
import { SERVER_LIMITS } from '../limits.ts';
import type { Session } from '../session.ts';
import type { Batch } from './batch.ts';

/** A question's hour, and as long again. After that the same call is another job. */
const isRecent = ({ haltedAt = Date.now() }: Batch) =>
  Date.now() - haltedAt < 2 * LIMITS.questionSecs * 1000;

/** The latest lists of steps, by their ids. Until its end has been told, each is also found by what it consists of. */
class Batches {
  readonly #kept = new Map<string, { batch: Batch; key?: string }>();

  find(id: string): Batch | undefined {
    return this.#kept.get(id)?.batch;
  }

  unfinished(key: string): Batch | undefined {
    return [...this.#kept.values()].find((kept) => kept.key === key && isRecent(kept.batch))?.batch;
  }

  add(batch: Batch, key: string): Batch {
    const finished = [...this.#kept.values()].filter(
      (kept) => kept.batch.isFinished || !isRecent(kept.batch),
    );
    for (const old of finished.slice(0, -SERVER_LIMITS.keptBatches))
      this.#kept.delete(old.batch.id);
    this.#kept.set(batch.id, { batch, key });
    return batch;
  }

  /** From now on the same call is a new one. */
  markTold(batch: Batch): void {
    const kept = this.#kept.get(batch.id);
    if (kept && batch.isFinished) kept.key = undefined;
  }
}

const ofSessions = new WeakMap<Session, Batches>();

export function batchesOf(session: Session): Batches {
  if (!ofSessions.has(session)) ofSessions.set(session, new Batches());
  return ofSessions.get(session) as Batches;
}
