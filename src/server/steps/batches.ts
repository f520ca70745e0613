import { LIMITS } from '../../core/limits.ts';
import { SERVER_LIMITS } from '../limits.ts';
import type { Session } from '../session.ts';
import type { Batch } from './batch.ts';

// Keeps a session's latest lists of steps. The tools find a batch here by its id, or by its steps
// when the agent repeats a call.

/**
 * How long after a batch has halted a repeat of its call goes on with it: as long as a question
 * stays open, and as long again. After that the same call is a new job.
 */
const RESUMABLE_MS = 2 * LIMITS.questionSecs * 1000;

/** A batch that is running has no `haltedAt`, and counts as recent. */
const isRecent = ({ haltedAt = Date.now() }: Batch) => Date.now() - haltedAt < RESUMABLE_MS;

interface KeptBatch {
  batch: Batch;
  /** A digest of the steps. It is dropped once the agent has been told of the batch's end. */
  key?: string;
}

class Batches {
  /** By id, the oldest first. */
  readonly #kept = new Map<string, KeptBatch>();

  find(id: string): Batch | undefined {
    return this.#kept.get(id)?.batch;
  }

  /**
   * The recent batch with these steps whose end the agent has not been told of. It may have ended.
   */
  findUnreported(key: string): Batch | undefined {
    return [...this.#kept.values()].find((kept) => kept.key === key && isRecent(kept.batch))?.batch;
  }

  /** Keeps a new batch, and forgets all but the latest of those that are over. */
  add(batch: Batch, key: string): Batch {
    const over = [...this.#kept.values()].filter(
      (kept) => kept.batch.isFinished || !isRecent(kept.batch),
    );
    for (const old of over.slice(0, -SERVER_LIMITS.keptBatches)) this.#kept.delete(old.batch.id);

    this.#kept.set(batch.id, { batch, key });
    return batch;
  }

  /**
   * Notes that the agent has the batch's result. If that is final, the same call is now a new job.
   */
  markReported(batch: Batch): void {
    const kept = this.#kept.get(batch.id);
    if (kept && batch.isFinished) kept.key = undefined;
  }
}

const batchesBySession = new WeakMap<Session, Batches>();

export function batchesOf(session: Session): Batches {
  if (!batchesBySession.has(session)) batchesBySession.set(session, new Batches());
  return batchesBySession.get(session) as Batches;
}
