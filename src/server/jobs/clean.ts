import { stripVTControlCharacters } from 'node:util';

// Turns a command's output into plain text for a model: no escape codes, no control characters, and
// only the final state of a progress bar. views.ts passes all that it shows through `clean`.

/** Control characters, other than newline and tab. */
const CONTROLS = /(?![\n\t])\p{Cc}/gu;
/** The same, or the mark that a decoder leaves for an invalid byte. */
const NEEDS_CLEANING = /(?![\n\t])[\p{Cc}\ufffd]/u;
/**
 * Characters that suggest binary data: invalid bytes, and controls that terminal text does not use.
 */
// biome-ignore lint/suspicious/noControlCharactersInRegex: the bell and escape are at home in text
const UNREADABLE = /(?![\n\t\r\f\v\b\u0007\u001b])[\p{Cc}\ufffd]/gu;
/**
 * Escape sequences that carry text, such as window titles and links. Node's stripping leaves that
 * text.
 */
// biome-ignore lint/suspicious/noControlCharactersInRegex: escape codes are what it is for
const TERMINAL_STRINGS = /\u001b[\]P][^\u0007\u001b\n]*(\u0007|\u001b\\)/g;

/** What a terminal would show of a line that was redrawn or backspaced over. */
function lastState(line: string): string {
  const shown: string[] = [];
  const lastDrawn = line.split('\r').findLast((state) => state.trim() !== '') ?? '';
  for (const character of lastDrawn) {
    if (character === '\b') shown.pop();
    else shown.push(character);
  }
  return shown.join('');
}

function plainText(text: string): string {
  return stripVTControlCharacters(text.replace(TERMINAL_STRINGS, ''))
    .split('\n')
    .map((line) => (/[\r\b]/.test(line) ? lastState(line) : line))
    .join('\n')
    .replace(CONTROLS, '');
}

/** Plain text for a model to read. Binary data is replaced by a note of its size. */
export function clean(decoded: string, byteCount: number): string {
  const text = decoded.replace(/^\ufeff/, ''); // without a byte-order mark
  if (!NEEDS_CLEANING.test(text)) return text;

  const unreadable = text.match(UNREADABLE)?.length ?? 0;
  // A few stray bytes do not make text binary: it takes more than two, and over a fifth of the
  // whole.
  const isBinary = unreadable > Math.max(2, text.length / 5);
  if (isBinary) return `[binary data: ${byteCount} bytes]`;
  if (!text.includes('\0')) return plainText(text);

  // Text with a few NULs is usually a list, as from `find -print0`.
  return `[binary data: ${byteCount} bytes, with each NUL shown as a line break]\n${plainText(text.replaceAll('\0', '\n'))}`;
}
