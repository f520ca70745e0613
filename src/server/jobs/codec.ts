import type { KeptStream, Range } from './kept-stream.ts';

/** How a stream's bytes become text. */
export interface Codec {
  decode(bytes: Buffer): string;
  encode(text: string): Buffer;
  /** Shrinks a range of the stream until it splits no character. */
  wholeCharacters(bytes: Buffer, offset: number): Range;
}

const isContinuation = (byte: number | undefined) => byte !== undefined && byte >> 6 === 0b10;

export const utf8: Codec = {
  decode: (bytes) => bytes.toString('utf8'),
  encode: (text) => Buffer.from(text),
  wholeCharacters(bytes, offset) {
    let from = 0;
    while (offset > 0 && from < 3 && isContinuation(bytes[from])) from++;
    let lead = bytes.length - 1;
    while (lead > Math.max(from, bytes.length - 4) && isContinuation(bytes[lead])) lead--;
    const length = Math.clz32(~((bytes[lead] ?? 0) << 24));
    const isCut = lead >= from && length >= 2 && length <= 4 && lead + length > bytes.length;
    return { from: offset + from, to: offset + (isCut ? lead : bytes.length) };
  },
};

const utf16: Codec = {
  decode: (bytes) => bytes.toString('utf16le'),
  encode: (text) => Buffer.from(text, 'utf16le'),
  wholeCharacters(bytes, offset) {
    const isHalf = (at: number, half: number) => ((bytes[at + 1] ?? 0) & 0xfc) === half;
    let from = offset % 2;
    let to = bytes.length - ((offset + bytes.length) % 2);
    if (isHalf(from, 0xdc)) from += 2;
    if (isHalf(to - 2, 0xd8)) to -= 2;
    return { from: offset + from, to: offset + Math.max(from, to) };
  },
};

/** Line ends and Latin letters put their NULs at odd offsets; other scripts have few NULs at all. */
function looksLikeUtf16(bytes: Buffer): boolean {
  let [odd, even] = [0, 0];
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) at % 2 ? odd++ : even++;
  return odd > even && (odd > bytes.length / 4 || /\r\n/.test(bytes.toString('utf16le')));
}

const SAMPLE_BYTES = 64 * 1024;

/** `legacy` is the host's code page where there is one. It also turns on the guess at unmarked UTF-16. */
export function detectCodec(stream: KeptStream, legacy?: Codec): Codec {
  const head = stream.read({
    from: 0,
    to: Math.min(stream.keptFrom(0).to, legacy ? SAMPLE_BYTES : 2),
  });
  if (head[0] === 0xff && head[1] === 0xfe) return utf16;
  if (!legacy) return utf8;
  if (looksLikeUtf16(head)) return utf16;
  const last = stream.lastRange(SAMPLE_BYTES);
  const isUtf8 = (bytes: Buffer, offset: number) => {
    const { from, to } = utf8.wholeCharacters(bytes, offset);
    const whole = bytes.subarray(
      from - offset,
      offset + bytes.length === stream.total ? undefined : to - offset,
    );
    return Buffer.from(whole.toString()).equals(whole);
  };
  return isUtf8(head, 0) && isUtf8(stream.read(last), last.from) ? utf8 : legacy;
}
