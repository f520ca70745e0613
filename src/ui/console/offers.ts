const COLUMNS = 80;

type Act = (hasEnter: boolean) => void;

/** By key. */
export type Offers = Record<string, { words: string; act: Act }>;

/** Leaves out the keys that are not on offer. */
export function offersOf(keys: Record<string, [words: string, act: Act] | undefined | false | ''>): Offers {
  return Object.fromEntries(
    Object.entries(keys).flatMap(([key, offer]) => (offer ? [[key, { words: offer[0], act: offer[1] }]] : [])),
  );
}

/** No key is parted from its words. */
export function keyLines(offers: Offers): string[] {
  const lines: string[] = [];
  for (const offer of [...Object.entries(offers).map(([key, { words }]) => `[${key}] ${words}`), '[q] close']) {
    const longer = `${lines.at(-1)}   ${offer}`;
    if (lines.length > 0 && longer.length < COLUMNS) lines.splice(-1, 1, longer);
    else lines.push(offer);
  }
  return lines;
}
