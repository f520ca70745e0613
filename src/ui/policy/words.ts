import { closest, distance } from 'fastest-levenshtein';
import { quote } from '../../core/text.ts';

export function didYouMean(typed: string, known: readonly string[]): string {
  if (known.length === 0 || typed.length > 100) return '';
  const completion = typed.length > 2 ? known.find((name) => name.startsWith(typed)) : undefined;
  const nearest = completion ?? closest(typed, known);
  return completion || distance(typed, nearest) <= Math.max(2, typed.length / 3)
    ? ` Did you mean ${nearest}?`
    : '';
}

export function quoteList(items: readonly string[]): string {
  return `[${items.map(quote).join(', ')}]`;
}
