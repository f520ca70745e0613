import { closest, distance } from 'fastest-levenshtein';
import { quote } from '../../core/text.ts';

// Two small pieces of wording, for messages about policies, settings and calls.

const LONGEST_TYPED = 100;
const SHORTEST_PREFIX = 3;

/**
 * Suggests the known name that starts with `typed`, or else one that is a few typos away from it.
 * The sentence starts with a space, to follow another. It is empty if no name is near.
 */
export function didYouMean(typed: string, known: readonly string[]): string {
  if (known.length === 0 || typed.length > LONGEST_TYPED) return '';

  if (typed.length >= SHORTEST_PREFIX) {
    const completion = known.find((name) => name.startsWith(typed));
    if (completion) return ` Did you mean ${completion}?`;
  }

  const nearest = closest(typed, known);
  const mostTypos = Math.max(2, typed.length / 3);
  return distance(typed, nearest) <= mostTypos ? ` Did you mean ${nearest}?` : '';
}

/** Writes a list as JSON would, as in `["a", "b"]`, and safely for a terminal. */
export function quoteList(items: readonly string[]): string {
  return `[${items.map(quote).join(', ')}]`;
}
