import { clean } from './clean.ts';
import { type Codec, detectCodec } from './codec.ts';
import type { KeptStream, Range } from './kept-stream.ts';

// The ways to read a run's kept output as text of limited size: an excerpt, a page, a search, and
// the last line. Results and the tool `sudo39_output` use them.

/** A part of a stream as text, within a limit. */
export interface View {
  text: string;
  /** Whether the stream holds more than this. */
  truncated: boolean;
  /** Where to go on reading or searching. */
  nextOffset?: number;
  note?: string;
}

/** Some bytes of the stream, with their text. */
type Piece = Range & { text: string };

/** A search shows a matching line for at most this many bytes on each side of the match. */
const LINE_CONTEXT_BYTES = 200;
const LONGEST_CHARACTER_BYTES = 4;
const LAST_LINE_BYTES = 512;

/**
 * The start of a text, in at most `limit` bytes. As a stream, the decoder holds back a cut
 * character.
 */
const cutToBytes = (text: string, limit: number) =>
  new TextDecoder().decode(Buffer.from(text).subarray(0, limit), { stream: true });

export class StreamReader {
  readonly #stream: KeptStream;
  readonly #codec: Codec;

  constructor(stream: KeptStream, legacy?: Codec) {
    this.#stream = stream;
    this.#codec = detectCodec(stream, legacy);
  }

  /**
   * Decodes a range, less a cut character at either end. With `keepsEnd` the last bytes stay even
   * so, for an end that no later read will complete.
   */
  #piece(range: Range, keepsEnd = false): Piece {
    const bytes = this.#stream.read(range);
    const whole = this.#codec.wholeCharacters(bytes, range.from);
    const { from } = whole;
    const to = keepsEnd ? range.to : whole.to;
    const decoded = this.#codec.decode(bytes.subarray(from - range.from, to - range.from));
    return { from, to, text: clean(decoded, to - from) };
  }

  #droppedNote(): string | undefined {
    const { gap } = this.#stream;
    return (
      gap &&
      `Bytes ${gap.from} to ${gap.to} were dropped: only the start and the end of long output are kept.`
    );
  }

  /**
   * The stream's start and end. `howToRead` says how to read what is left out, given its offset.
   */
  excerpt(limit: number, howToRead: (offset: number) => string): View {
    const { total, gap } = this.#stream;
    if (total <= limit && !gap)
      return { text: this.#piece({ from: 0, to: total }, true).text, truncated: false };

    const marker = (offset: number, bytes: number) =>
      `\n[truncated] ${bytes} bytes left out. ${howToRead(offset)}\n`;
    // No offset or count is above `total`, so the real marker is no longer than this.
    const markerBytes = marker(total, total).length;
    // The marker counts against the limit, unless that is so small that no output would be left.
    const half = Math.floor((limit > 2 * markerBytes ? limit - markerBytes : limit) / 2);
    const head = this.#piece({ from: 0, to: Math.min(half, this.#stream.keptFrom(0).to) });
    const tail = this.#piece(this.#stream.lastRange(half), true);
    return { text: head.text + marker(head.to, tail.from - head.to) + tail.text, truncated: true };
  }

  /** Up to `limit` bytes from `offset`. `isComplete` says that the stream will grow no more. */
  page(offset: number, limit: number, isComplete: boolean): View {
    const { total } = this.#stream;
    const kept = this.#stream.keptFrom(offset);
    // A page has room for one character at least, so that paging always moves on.
    const to = Math.min(kept.to, kept.from + Math.max(limit, LONGEST_CHARACTER_BYTES));
    // No later page can complete a character at the gap, or at the end of a complete stream.
    const keepsEnd = to === kept.to && (isComplete || to < total);
    const piece = this.#piece({ from: kept.from, to }, keepsEnd);
    return {
      text: piece.text,
      truncated: piece.from > 0 || piece.to < total,
      nextOffset: piece.to,
      note: kept.from > offset ? this.#droppedNote() : undefined,
    };
  }

  /**
   * Each line within `kept` that holds the bytes of `needle`. A long line is cut around the match.
   */
  *#linesWith(needle: Buffer, kept: Range): Generator<Piece> {
    const bytes = this.#stream.read(kept);
    const newline = this.#codec.encode('\n');
    for (let at = bytes.indexOf(needle); at >= 0; ) {
      const before = bytes.subarray(Math.max(0, at - LINE_CONTEXT_BYTES), at);
      const after = bytes.subarray(at + needle.length, at + needle.length + LINE_CONTEXT_BYTES);
      const lineStart = before.lastIndexOf(newline);
      const lineEnd = after.indexOf(newline);
      const from = at - before.length + (lineStart < 0 ? 0 : lineStart + newline.length);
      const to = at + needle.length + (lineEnd < 0 ? after.length : lineEnd);
      yield this.#piece({ from: kept.from + from, to: kept.from + to });

      // Where the line was cut, step back enough to find a match that lies across the cut.
      const resumeAt = lineEnd < 0 ? Math.max(at + 1, to - needle.length + 1) : to;
      at = bytes.indexOf(needle, resumeAt);
    }
  }

  /** The matching lines from `offset` on: those before the gap, and then those after it. */
  *#linesFrom(needle: Buffer, offset: number): Generator<Piece> {
    let kept = this.#stream.keptFrom(offset);
    while (kept.from < this.#stream.total) {
      yield* this.#linesWith(needle, kept);
      kept = this.#stream.keptFrom(kept.to);
    }
  }

  /** The lines that hold the literal text, each with its offset in front. */
  search(literal: string, offset: number, limit: number, isComplete: boolean): View {
    const { total, gap } = this.#stream;
    const needle = this.#codec.encode(literal);
    let text = '';
    let room = limit;
    for (const line of this.#linesFrom(needle, offset)) {
      const entry = `${line.from}: ${line.text}\n`;
      room -= Buffer.byteLength(entry);
      if (room >= 0) {
        text += entry;
        continue;
      }

      const note = 'More may match: search again from next_offset.';
      if (text !== '') return { text, truncated: true, nextOffset: line.from, note };
      // Even the first match is too long. Show what fits, so that the search moves on.
      return { text: cutToBytes(entry, limit), truncated: true, nextOffset: line.to, note };
    }

    const notes: string[] = [];
    if (text === '') notes.push('Nothing matches.');
    if (gap && offset < gap.to) notes.push(`${this.#droppedNote()} They were not searched.`);
    // The stream's end may hold the first part of a match that is still being written.
    const nextOffset = isComplete
      ? total
      : Math.max(Math.min(offset, total), total - needle.length + 1);
    return { text, truncated: total > 0, nextOffset, note: notes.join(' ') || undefined };
  }

  lastLine(): string {
    const { text } = this.#piece(this.#stream.lastRange(LAST_LINE_BYTES));
    return text.trimEnd().split('\n').at(-1) ?? '';
  }
}
