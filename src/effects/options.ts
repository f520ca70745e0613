import { Unknown } from './effect.ts';
import { nameOf } from './words.ts';

// Reads a program's arguments as GNU's getopt does, for the predictors. An option that a predictor
// has not listed makes the effect unknown, since it could change what the program does.

export interface Options {
  /** Whether any of these options is given. Each goes by its first name, without dashes. */
  has(...names: string[]): boolean;
  /** The last value given. */
  value(name: string): string | undefined;
  /** The options in the order typed. */
  given: [name: string, value: string | undefined][];
  operands: string[];
}

interface KnownOption {
  /** The first of its names. */
  name: string;
  takesValue: 'always' | 'if attached' | 'never';
}

/** Each known option, by every way to type it, such as "-r" and "--recursive". */
function optionTable(known: string): Map<string, KnownOption> {
  const table = new Map<string, KnownOption>();
  for (const entry of known.trim().split(/\s+/).filter(Boolean)) {
    let takesValue: KnownOption['takesValue'] = 'never';
    if (entry.endsWith('=')) takesValue = 'always';
    if (entry.endsWith('?')) takesValue = 'if attached';

    const names = entry.replace(/[=?]$/, '').split('|');
    for (const name of names)
      table.set(`${name.length > 1 ? '--' : '-'}${name}`, { name: names[0] as string, takesValue });
  }
  return table;
}

/** Splits "--name=value" at its first "=". */
const LONG_OPTION = /^([^=]*)(?:=(.*))?$/s;
/** Splits "-abc" into "-a" and "bc". */
const SHORT_OPTION = /^(..)(.+)?$/su;

const unknownOption = (word: string) =>
  new Unknown(`sudo39 does not know what the option ${nameOf(word)} does`);

/** Reads the option that `word` starts with. `unread` is the stack of the words after it. */
function readOption(
  word: string,
  unread: string[],
  table: Map<string, KnownOption>,
): Options['given'][number] {
  const isLong = word.startsWith('--');
  const [, typed = '', attached] = (isLong ? LONG_OPTION : SHORT_OPTION).exec(word) ?? [];
  const option = table.get(typed);
  if (!option) throw unknownOption(typed);

  if (option.takesValue === 'if attached') return [option.name, attached];
  if (option.takesValue === 'always') {
    const value = attached ?? unread.pop();
    if (value === undefined) throw new Unknown(`the option ${nameOf(typed)} lacks its value`);
    return [option.name, value];
  }

  if (attached !== undefined) {
    if (isLong || attached.startsWith('-')) throw unknownOption(word);
    // More letters follow, as in "-rf". They are read next, as "-f".
    unread.push(`-${attached}`);
  }
  return [option.name, undefined];
}

/**
 * Splits arguments into options and operands. `known` lists the options that the predictor
 * understands, as in `r|R|recursive t|target-directory= i|in-place?`. There `|` joins the names of
 * one option, `=` means that it takes a value, and `?` that it may have one attached.
 * Throws `Unknown` for any other option, and for an abbreviation too.
 */
export function readOptions(args: string[], known: string): Options {
  const table = optionTable(known);
  const unread = args.toReversed();
  const operands: string[] = [];
  const given: Options['given'] = [];

  for (let word = unread.pop(); word !== undefined; word = unread.pop()) {
    const isOption = word.startsWith('-') && word !== '-';
    if (word === '--') operands.push(...unread.splice(0).reverse());
    else if (isOption) given.push(readOption(word, unread, table));
    else operands.push(word);
  }

  return {
    has: (...names) => given.some(([name]) => names.includes(name)),
    value: (wanted) => given.findLast(([name]) => name === wanted)?.[1],
    given,
    operands,
  };
}
