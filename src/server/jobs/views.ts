import { clean } from './clean.ts';
import { type Codec, detectCodec } from './codec.ts';
import type { KeptStream, Range } from './kept-stream.ts';

/** A part of a stream as text, within a limit. */
export interface View {
  text: string;
  /** Whether the stream holds more than this. */
  truncated: boolean;
  nextOffset?: number;
  note?: string;
}

const LINE_CONTEXT_BYTES = 200;

export class StreamReader {
  readonly #stream: KeptStream;
  readonly #codec: Codec;

  constructor(stream: KeptStream, legacy?: Codec) {
    this.#stream = stream;
    this.#codec = detectCodec(stream, legacy);
  }

  #piece(range: Range, keepsEnd = false): Range & { text: string } {
    const bytes = this.#stream.read(range);
    const whole = this.#codec.wholeCharacters(bytes, range.from);
    const [from, to] = [whole.from, keepsEnd ? range.to : whole.to];
    return {
      from,
      to,
      text: clean(
        this.#codec.decode(bytes.subarray(from - range.from, to - range.from)),
        to - from,
      ),
    };
  }

  #droppedNote(): string | undefined {
    const { gap } = this.#stream;
    return (
      gap &&
      `Bytes ${gap.from} to ${gap.to} were dropped: only the start and the end of long output are kept.`
    );
  }

  /** The start and the end. `howToRead` words the way to the rest, given its offset. */
  excerpt(limit: number, howToRead: (offset: number) => string): View {
    const { total, gap } = this.#stream;
    if (total <= limit && !gap)
      return { text: this.#piece({ from: 0, to: total }, true).text, truncated: false };
    const marker = (offset: number, bytes: number) =>
      `\n[truncated] ${bytes} bytes left out. ${howToRead(offset)}\n`;
    const markerBytes = marker(total, total).length;
    // Under a tiny limit the marker comes on top, or there would be no output at all.
    const half = Math.floor((limit > 2 * markerBytes ? limit - markerBytes : limit) / 2);
    const head = this.#piece({ from: 0, to: Math.min(half, this.#stream.keptFrom(0).to) });
    const tail = this.#piece(this.#stream.lastRange(half), true);
    return { text: head.text + marker(head.to, tail.from - head.to) + tail.text, truncated: true };
  }

  page(offset: number, limit: number, isComplete: boolean): View {
    const { total } = this.#stream;
    const kept = this.#stream.keptFrom(offset);
    // Four bytes hold any character, so paging always moves on.
    const to = Math.min(kept.to, kept.from + Math.max(limit, 4));
    const isLast = to === kept.to && (isComplete || to < total);
    const piece = this.#piece({ from: kept.from, to }, isLast);
    return {
      text: piece.text,
      truncated: piece.from > 0 || piece.to < total,
      nextOffset: piece.to,
      note: kept.from > offset ? this.#droppedNote() : undefined,
    };
  }

  *#linesWith(needle: Buffer, kept: Range): Generator<Range & { text: string }> {
    const bytes = this.#stream.read(kept);
    const newline = this.#codec.encode('\n');
    for (let at = bytes.indexOf(needle); at >= 0; ) {
      const before = bytes.subarray(Math.max(0, at - LINE_CONTEXT_BYTES), at);
      const after = bytes.subarray(at + needle.length, at + needle.length + LINE_CONTEXT_BYTES);
      const [lineStart, lineEnd] = [before.lastIndexOf(newline), after.indexOf(newline)];
      const from = at - before.length + (lineStart < 0 ? 0 : lineStart + newline.length);
      const to = at + needle.length + (lineEnd < 0 ? after.length : lineEnd);
      yield this.#piece({ from: kept.from + from, to: kept.from + to });
      at = bytes.indexOf(needle, lineEnd < 0 ? Math.max(at + 1, to - needle.length + 1) : to);
    }
  }

  /** The lines that hold the literal text, each behind its offset. */
  search(literal: string, offset: number, limit: number, isComplete: boolean): View {
    const { total, gap } = this.#stream;
    const needle = this.#codec.encode(literal);
    const skipped = gap && offset < gap.to ? this.#droppedNote() : undefined;
    let [text, room] = ['', limit];
    for (
      let kept = this.#stream.keptFrom(offset);
      kept.from < total;
      kept = this.#stream.keptFrom(kept.to)
    ) {
      for (const line of this.#linesWith(needle, kept)) {
        const entry = `${line.from}: ${line.text}\n`;
        room -= Buffer.byteLength(entry);
        if (room >= 0) {
          text += entry;
          continue;
        }
        const note = 'More may match: search again from next_offset.';
        if (text !== '') return { text, truncated: true, nextOffset: line.from, note };
        const fitting = new TextDecoder().decode(Buffer.from(entry).subarray(0, limit), {
          stream: true,
        });
        return { text: fitting, truncated: true, nextOffset: line.to, note };
      }
    }
    const notes = [
      text === '' && 'Nothing matches.',
      skipped && `${skipped} They were not searched.`,
    ].filter(Boolean);
    // The stream's end may hold the first part of a match that is still being written.
    const nextOffset = isComplete
      ? total
      : Math.max(Math.min(offset, total), total - needle.length + 1);
    return { text, truncated: total > 0, nextOffset, note: notes.join(' ') || undefined };
  }

  lastLine(): string {
    return this.#piece(this.#stream.lastRange(512)).text.trimEnd().split('\n').at(-1) ?? '';
  }
}
