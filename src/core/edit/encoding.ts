import { isUtf8 } from 'node:buffer';

// Converts a file between its own encoding and plain UTF-8, on which edits and diffs work. Windows
// programs save text with a byte-order mark, often as UTF-16. "Mark" here means that mark.

/** The first bytes of a file in each encoding, in hex. */
const MARKS = { utf8: 'efbbbf', utf16le: 'fffe', utf16be: 'feff' };

export type Mark = keyof typeof MARKS;

export function byteOrderMarkOf(content: Buffer): Mark | undefined {
  const start = content.toString('hex', 0, 3);
  return (Object.keys(MARKS) as Mark[]).find((mark) => start.startsWith(MARKS[mark]));
}

/** Encodes UTF-8 text as `mark` says, with the mark in front. */
export function encodeWithMark(text: Buffer, mark: Mark | undefined): Buffer {
  if (mark === undefined) return text;
  const bytes = Buffer.from(`\ufeff${text}`, mark === 'utf8' ? 'utf8' : 'utf16le');
  return mark === 'utf16be' ? bytes.swap16() : bytes;
}

/** The content as plain UTF-8. Undefined for another encoding, or if a byte would be lost. */
export function decodeToUtf8(content: Buffer): Buffer | undefined {
  const mark = byteOrderMarkOf(content);
  if (mark === undefined) return isUtf8(content) ? content : undefined;
  const text = Buffer.from(new TextDecoder(mark.replace('utf', 'utf-')).decode(content));
  return encodeWithMark(text, mark).equals(content) ? text : undefined;
}

/** Turns each bare \n into \r\n. Going through latin1 leaves all other bytes as they are. */
export function withCrlf(text: Buffer): Buffer {
  return Buffer.from(text.toString('latin1').replace(/(?<!\r)\n/g, '\r\n'), 'latin1');
}
