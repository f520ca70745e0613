import { typedLine } from '../core/text.ts';

// Small pieces of English for summaries and questions: names, counts, sizes and lists.

const LONGEST_NAME = 120;
const MOST_NAMES = 5;

/**
 * A name as one word, quoted and escaped so that it is safe on a terminal. A long name loses its
 * middle.
 */
export function nameOf(text: string): string {
  const short =
    text.length > LONGEST_NAME ? `${text.slice(0, 50)}...${text.slice(-60)}`.toWellFormed() : text;
  return typedLine([short]);
}

/** As in "1 file" and "12,000 directories". */
export function counted(count: number, noun: string): string {
  // The plural is `stem` plus "s", so "directory" gives "directorie", and "process" "processe".
  const stem = noun.replace(/(?<![aeiou])y$/, 'ie').replace(/s$/, 'se');
  return `${count.toLocaleString('en-US')} ${count === 1 ? noun : `${stem}s`}`;
}

/** As in "512 bytes" and "1.25 MB": powers of 1000, to three digits. */
export function sizeOf(bytes: number): string {
  if (bytes < 1000) return counted(bytes, 'byte');
  const power = Math.min(Math.floor(Math.log10(bytes) / 3), 4);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

/** Joins parts as in "a, b and c". It escapes nothing, so names must have been through `nameOf`. */
export function joined(parts: string[]): string {
  return parts.length > 1 ? `${parts.slice(0, -1).join(', ')} and ${parts.at(-1)}` : parts.join('');
}

/** Escapes and lists the first few names, as in "a, b, c, d, e and 5 more". */
export function firstNames(names: string[], most = MOST_NAMES): string {
  const more = names.length - most;
  return joined([
    ...names.slice(0, most).map(nameOf),
    ...(more > 0 ? [`${more.toLocaleString('en-US')} more`] : []),
  ]);
}
