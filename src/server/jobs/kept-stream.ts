import { KIB } from '../../core/limits.ts';
import { SERVER_LIMITS } from '../limits.ts';

// Holds a run's stdout or stderr in bounded memory. Of long output it keeps the start and the end,
// and drops the middle. Offsets always count from the start of the whole stream.

/** Bytes are stored, and dropped, in blocks of this size. */
const BLOCK = 16 * KIB;

/** Offsets in a stream. `to` is one past the last byte. */
export interface Range {
  from: number;
  to: number;
}

export class KeptStream {
  /** How many bytes were written, kept or not. */
  total = 0;
  /** The part in the middle that was dropped, if any. */
  gap?: Range;
  #keptAtEachEnd: number = SERVER_LIMITS.keptBytesAtEachEnd;
  /** Block n holds the bytes from offset n * BLOCK. */
  readonly #blocks = new Map<number, Buffer>();

  get memory(): number {
    return this.#blocks.size * BLOCK;
  }

  append(chunk: Buffer): void {
    for (let taken = 0; taken < chunk.length; ) {
      const index = Math.floor(this.total / BLOCK);
      // A new block takes the memory of a dropped one if it can, so that a flood makes no garbage.
      const block = this.#blocks.get(index) ?? this.#dropMiddle() ?? Buffer.allocUnsafeSlow(BLOCK);
      this.#blocks.set(index, block);
      const copied = chunk.copy(block, this.total % BLOCK, taken);
      taken += copied;
      this.total += copied;
    }
  }

  /** Counts bytes that a launcher dropped before they reached this process. */
  skip(bytes: number): void {
    this.gap = { from: this.gap?.from ?? this.total, to: this.total + bytes };
    this.total += bytes;
  }

  /** Halves what is kept at each end, for when all runs together hold too much. */
  keepLess(): void {
    this.#keptAtEachEnd = Math.max(BLOCK, this.#keptAtEachEnd / 2);
    this.#dropMiddle();
  }

  /** Widens the gap to all that is not near either end. Returns one of the freed blocks, if any. */
  #dropMiddle(): Buffer | undefined {
    const from = Math.min(this.gap?.from ?? Infinity, this.#keptAtEachEnd);
    const tailStart = Math.floor((this.total - this.#keptAtEachEnd) / BLOCK) * BLOCK;
    const to = Math.max(this.gap?.to ?? 0, tailStart);
    if (to <= from) return undefined;

    // Blocks that lie wholly in the old gap are gone already. So if the gap has grown only at its
    // end, begin with the block that holds its old end.
    const start = this.gap?.from === from ? Math.max(from, this.gap.to - BLOCK + 1) : from;
    let dropped: Buffer | undefined;
    for (let index = Math.ceil(start / BLOCK); (index + 1) * BLOCK <= to; index++) {
      dropped = this.#blocks.get(index) ?? dropped;
      this.#blocks.delete(index);
    }
    this.gap = { from, to };
    return dropped;
  }

  /**
   * The kept bytes from `offset` to the gap or the end. An offset in the gap moves to just after
   * it.
   */
  keptFrom(offset: number): Range {
    const { gap, total } = this;
    if (gap && offset < gap.from) return { from: offset, to: gap.from };
    return { from: Math.min(Math.max(offset, gap?.to ?? 0), total), to: total };
  }

  /** A copy of the bytes in a range, which must not overlap the gap. */
  read({ from, to }: Range): Buffer {
    const bytes = Buffer.allocUnsafe(to - from);
    for (let offset = from; offset < to; ) {
      const block = this.#blocks.get(Math.floor(offset / BLOCK)) as Buffer;
      offset += block.copy(bytes, offset - from, offset % BLOCK);
    }
    return bytes;
  }

  /** The range of the last `bytes` bytes, or of as many as follow the gap. */
  lastRange(bytes: number): Range {
    return { from: Math.max(this.total - bytes, this.gap?.to ?? 0), to: this.total };
  }
}
