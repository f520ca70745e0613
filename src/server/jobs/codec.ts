import type { KeptStream, Range } from './kept-stream.ts';

// Finds out how a command's output is encoded, and decodes parts of it without cutting a character
// in two. Unix programs write UTF-8. Windows programs may write UTF-16 or the host's code page.

/** How a stream's bytes become text. */
export interface Codec {
  decode(bytes: Buffer): string;
  encode(text: string): Buffer;
  /**
   * `bytes` lie at `offset` in the stream. Returns their range, less a cut character at either end.
   */
  wholeCharacters(bytes: Buffer, offset: number): Range;
}

/** In UTF-8, each byte of a character after the first has the bits 10xxxxxx. */
const isContinuation = (byte: number | undefined) => byte !== undefined && byte >> 6 === 0b10;

/** The first byte of a UTF-8 character of 2 to 4 bytes begins with that many 1 bits. */
const countLeadingOnes = (byte: number) => Math.clz32(~(byte << 24));

export const utf8: Codec = {
  decode: (bytes) => bytes.toString('utf8'),
  encode: (text) => Buffer.from(text),
  wholeCharacters(bytes, offset) {
    // Skip the rest of a character that began before these bytes. That is three bytes at most.
    let from = 0;
    while (offset > 0 && from < 3 && isContinuation(bytes[from])) from++;

    // Find the first byte of the last character, and leave the character out if it is incomplete.
    let last = bytes.length - 1;
    while (last > Math.max(from, bytes.length - 4) && isContinuation(bytes[last])) last--;
    const length = countLeadingOnes(bytes[last] ?? 0);
    const isCut = last >= from && length >= 2 && length <= 4 && last + length > bytes.length;
    return { from: offset + from, to: offset + (isCut ? last : bytes.length) };
  },
};

// UTF-16 writes some characters as a pair of two-byte units, called surrogates. The top six bits
// of a unit's high byte, which comes second, say whether it is the first or the second of a pair.
const SURROGATE_MASK = 0xfc;
const FIRST_OF_PAIR = 0xd8;
const SECOND_OF_PAIR = 0xdc;

const utf16: Codec = {
  decode: (bytes) => bytes.toString('utf16le'),
  encode: (text) => Buffer.from(text, 'utf16le'),
  wholeCharacters(bytes, offset) {
    const kindOfUnitAt = (at: number) => (bytes[at + 1] ?? 0) & SURROGATE_MASK;
    // Units begin at even offsets of the stream.
    let from = offset % 2;
    let to = bytes.length - ((offset + bytes.length) % 2);
    if (kindOfUnitAt(from) === SECOND_OF_PAIR) from += 2;
    if (kindOfUnitAt(to - 2) === FIRST_OF_PAIR) to -= 2;
    return { from: offset + from, to: offset + Math.max(from, to) };
  },
};

/**
 * In UTF-16, Latin letters and line ends have a NUL at an odd offset. Other scripts have few NULs
 * at all, so for them a Windows line end decides.
 */
function looksLikeUtf16(bytes: Buffer): boolean {
  let oddNuls = 0;
  let evenNuls = 0;
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) {
    if (at % 2 === 1) oddNuls++;
    else evenNuls++;
  }
  if (oddNuls <= evenNuls) return false;
  return oddNuls > bytes.length / 4 || /\r\n/.test(bytes.toString('utf16le'));
}

/**
 * Whether a sample at `offset` is valid UTF-8. A character cut by the sample's edge is no fault.
 */
function isUtf8(stream: KeptStream, sample: Buffer, offset: number): boolean {
  const { from, to } = utf8.wholeCharacters(sample, offset);
  const reachesEnd = offset + sample.length === stream.total;
  const whole = sample.subarray(from - offset, reachesEnd ? undefined : to - offset);
  return Buffer.from(whole.toString()).equals(whole);
}

const SAMPLE_BYTES = 64 * 1024;
const UTF16_MARK_BYTES = 2;

/**
 * Guesses a stream's encoding from its start and its end. `legacy` is the host's code page, which
 * only Windows has. Without it, a stream is UTF-8 unless it starts with UTF-16's byte-order mark.
 */
export function detectCodec(stream: KeptStream, legacy?: Codec): Codec {
  const headBytes = legacy ? SAMPLE_BYTES : UTF16_MARK_BYTES;
  const head = stream.read({ from: 0, to: Math.min(stream.keptFrom(0).to, headBytes) });
  const hasUtf16Mark = head[0] === 0xff && head[1] === 0xfe;
  if (hasUtf16Mark) return utf16;
  if (!legacy) return utf8;
  if (looksLikeUtf16(head)) return utf16;

  const tail = stream.lastRange(SAMPLE_BYTES);
  return isUtf8(stream, head, 0) && isUtf8(stream, stream.read(tail), tail.from) ? utf8 : legacy;
}
