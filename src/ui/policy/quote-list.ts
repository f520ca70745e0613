import { quote } from '../../core/text.ts';

export function quoteList(items: readonly string[]): string {
  return `[${items.map(quote).join(', ')}]`;
}
