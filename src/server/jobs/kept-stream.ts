import { KIB } from '../../core/limits.ts';
import { SERVER_LIMITS } from '../limits.ts';

const BLOCK = 16 * KIB;

export interface Range {
  from: number;
  to: number;
}

/** The start and the end of a stream, in bounded memory. */
export class KeptStream {
  /** Every byte written, kept or not. */
  total = 0;
  /** What was dropped. */
  gap?: Range;
  #keptAtEachEnd: number = SERVER_LIMITS.keptBytesAtEachEnd;
  readonly #blocks = new Map<number, Buffer>();

  get memory(): number {
    return this.#blocks.size * BLOCK;
  }

  append(chunk: Buffer): void {
    for (let taken = 0; taken < chunk.length; ) {
      const index = Math.floor(this.total / BLOCK);
      const block = this.#blocks.get(index) ?? this.#dropMiddle() ?? Buffer.allocUnsafeSlow(BLOCK);
      this.#blocks.set(index, block);
      const copied = chunk.copy(block, this.total % BLOCK, taken);
      taken += copied;
      this.total += copied;
    }
  }

  /** Counts bytes that were dropped before they reached us. */
  skip(bytes: number): void {
    this.gap = { from: this.gap?.from ?? this.total, to: this.total + bytes };
    this.total += bytes;
  }

  keepLess(): void {
    this.#keptAtEachEnd = Math.max(BLOCK, this.#keptAtEachEnd / 2);
    this.#dropMiddle();
  }

  /** Returns a dropped block for reuse, so that a flood makes no garbage. */
  #dropMiddle(): Buffer | undefined {
    const from = Math.min(this.gap?.from ?? Infinity, this.#keptAtEachEnd);
    const to = Math.max(
      this.gap?.to ?? 0,
      Math.floor((this.total - this.#keptAtEachEnd) / BLOCK) * BLOCK,
    );
    if (to <= from) return undefined;
    let dropped: Buffer | undefined;
    const start = this.gap?.from === from ? Math.max(from, this.gap.to - BLOCK + 1) : from;
    for (let index = Math.ceil(start / BLOCK); (index + 1) * BLOCK <= to; index++) {
      dropped = this.#blocks.get(index) ?? dropped;
      this.#blocks.delete(index);
    }
    this.gap = { from, to };
    return dropped;
  }

  /** The kept stretch that holds the offset, or else the next one. */
  keptFrom(offset: number): Range {
    const { gap, total } = this;
    if (gap && offset < gap.from) return { from: offset, to: gap.from };
    return { from: Math.min(Math.max(offset, gap?.to ?? 0), total), to: total };
  }

  /** A copy of bytes that lie within one kept stretch. */
  read({ from, to }: Range): Buffer {
    const bytes = Buffer.allocUnsafe(to - from);
    for (let offset = from; offset < to; ) {
      const block = this.#blocks.get(Math.floor(offset / BLOCK)) as Buffer;
      offset += block.copy(bytes, offset - from, offset % BLOCK);
    }
    return bytes;
  }

  /** Up to so many of the last bytes. */
  lastRange(bytes: number): Range {
    return { from: Math.max(this.total - bytes, this.gap?.to ?? 0), to: this.total };
  }
}
