import { Unknown } from './effect.ts';
import { nameOf } from './words.ts';

export interface Options {
  /** By an option's first name, without dashes. */
  has(...names: string[]): boolean;
  /** The last value given. */
  value(name: string): string | undefined;
  /** In the order typed. */
  given: [name: string, value: string | undefined][];
  operands: string[];
}

/**
 * Reads arguments as GNU's getopt does. `known` lists the options that we have read the manual for, as in
 * `r|R|recursive t|target-directory= i|in-place?`, where `=` takes a value and `?` may have one attached.
 * Any other, and an abbreviation too, makes the effect unknown.
 */
export function readOptions(args: string[], known: string): Options {
  const table = new Map<string, { name: string; takes: string }>();
  for (const entry of known.trim().split(/\s+/).filter(Boolean)) {
    const [takes = ''] = /[=?]$/.exec(entry) ?? [];
    const names = entry.slice(0, entry.length - takes.length).split('|');
    for (const name of names)
      table.set(`${name.length > 1 ? '--' : '-'}${name}`, { name: names[0] as string, takes });
  }
  const [rest, operands, given] = [args.toReversed(), [] as string[], [] as Options['given']];
  for (let word = rest.pop(); word !== undefined; word = rest.pop()) {
    if (word === '--') operands.push(...rest.splice(0).reverse());
    else if (!/^-./s.test(word)) operands.push(word);
    else {
      const isLong = word.startsWith('--');
      const [, typed = '', attached] =
        (isLong ? /^([^=]*)(?:=(.*))?$/s : /^(..)(.+)?$/su).exec(word) ?? [];
      const { name, takes } = table.get(typed) ?? {};
      if (
        name === undefined ||
        (!takes && attached !== undefined && (isLong || attached.startsWith('-')))
      )
        throw new Unknown(
          `sudo39 does not know what the option ${nameOf(name === undefined ? typed : word)} does`,
        );
      if (!takes && attached !== undefined) rest.push(`-${attached}`);
      const value = takes === '=' ? (attached ?? rest.pop()) : takes ? attached : undefined;
      if (takes === '=' && value === undefined)
        throw new Unknown(`the option ${nameOf(typed)} lacks its value`);
      given.push([name, value]);
    }
  }
  return {
    has: (...names) => given.some(([name]) => names.includes(name)),
    value: (wanted) => given.findLast(([name]) => name === wanted)?.[1],
    given,
    operands,
  };
}
