import { posix } from 'node:path';
import { Unknown } from '../../effect.ts';
import { type Options, readOptions } from '../../options.ts';
import { nameOf } from '../../words.ts';
import type { Located } from '../places.ts';
import type { Draft } from './draft.ts';
import { Fails } from './locate.ts';

// How cp, mv, install and ln read their operands.

export const TARGET_OPTIONS = 't|target-directory= T|no-target-directory v|verbose';

/** BusyBox has fewer options, and which long ones it has depends on its build. */
export function optionsOf(
  { command, maker }: Draft,
  known: string,
  knownToBusyBox: string,
): Options {
  const options = readOptions(command.args, maker === 'BusyBox' ? knownToBusyBox : known);
  const isInOrder = options.operands.every(
    (word, at, all) => word === command.args.at(at - all.length),
  );
  if (maker === 'BusyBox' && !isInOrder)
    throw new Unknown('builds of BusyBox differ in how they read a late option');
  const names = options.given.map(([name]) => name);
  if (new Set(names).size < names.length)
    throw new Unknown('programs differ in how they read an option given twice');
  if (options.has('t') && options.has('T')) throw new Unknown('-t and -T contradict each other');
  return options;
}

export const withoutSlash = (word: string) => word.replace(/(?<=[^/])\/+$/, '');

/** Does the work for each source and the name that it gets, and returns what came of those that did not fail. */
export function eachPair<Result>(
  draft: Draft,
  options: Options,
  work: (source: string, target: string) => Result | undefined,
  followsTarget = true,
): Result[] {
  const sources = [...options.operands];
  const last = options.value('t') ?? sources.pop();
  if (last === undefined || sources.length === 0)
    throw new Unknown('it lacks a source or a destination');
  if (options.has('T') && sources.length > 1) throw new Unknown('-T takes one source');
  const isInto = !options.has('T') && draft.peek(last, followsTarget)?.entry?.isDirectory();
  if (!isInto && (options.has('t') || sources.length > 1)) {
    draft.only(['GNU'], 'a destination that should be a directory');
    draft.failures.push(`${nameOf(draft.absolute(last))} is not a directory`);
    return [];
  }
  if (new Set(sources.map((source) => posix.basename(source))).size < sources.length)
    draft.only(['GNU'], 'two sources of one name');
  return sources.flatMap((source) => {
    const name = posix.basename(source);
    if (isInto && (name === '..' || name === ''))
      throw new Unknown(`programs differ in how they read the end of ${nameOf(source)}`);
    return draft.attempt(() => work(source, isInto ? `${last}/${name}` : last)) ?? [];
  });
}

/** A closing slash can name a directory that is yet to be made, but no file. */
export function targetPlace(draft: Draft, word: string, isForDirectory: boolean): Located {
  if (!/\/\.?$/.test(word)) return draft.place(word);
  const bare = draft.place(withoutSlash(word.replace(/\/\.$/, '/')));
  if (bare.entry?.isDirectory() || draft.peek(word)?.entry) return draft.place(word);
  draft.only(['GNU'], 'a closing slash on what is no directory');
  if (!isForDirectory) throw new Fails(`${nameOf(bare.path)} is not a directory`);
  if (bare.entry || word.endsWith('.'))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(word)}`);
  return bare;
}
