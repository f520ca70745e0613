import { posix } from 'node:path';
import { Unknown } from '../../effect.ts';
import { type Options, readOptions } from '../../options.ts';
import { nameOf } from '../../words.ts';
import type { Located } from '../places.ts';
import type { Draft } from './draft.ts';
import { OperandFailure } from './locate.ts';

// How cp, mv, install and ln read their options, and pair each source with its destination. Their
// predictors share this.

/** The options that all four have, in the notation of `readOptions`. */
export const TARGET_OPTIONS = 't|target-directory= T|no-target-directory v|verbose';

/**
 * Reads the options, and throws `Unknown` for a use on which programs differ. BusyBox gets a list
 * of its own: it has fewer options, and which long ones depends on its build.
 */
export function readCommandOptions(
  { command, toolSet }: Draft,
  known: string,
  knownToBusyBox: string,
): Options {
  const options = readOptions(command.args, toolSet === 'BusyBox' ? knownToBusyBox : known);
  const areOperandsLast = options.operands.every(
    (word, at, all) => word === command.args.at(at - all.length),
  );
  if (toolSet === 'BusyBox' && !areOperandsLast)
    throw new Unknown('builds of BusyBox differ in how they read a late option');
  const names = options.given.map(([name]) => name);
  if (new Set(names).size < names.length)
    throw new Unknown('programs differ in how they read an option given twice');
  if (options.has('t') && options.has('T')) throw new Unknown('-t and -T contradict each other');
  return options;
}

export const withoutSlash = (word: string) => word.replace(/(?<=[^/])\/+$/, '');

/**
 * Calls `work` with each source and the path that it is to get, and returns the results of those
 * that did not fail. `followsTarget` says whether a destination that is a link to a directory
 * counts as that directory.
 */
export function mapSources<Result>(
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

  const isIntoDirectory =
    !options.has('T') && draft.tryLocate(last, followsTarget)?.entry?.isDirectory();
  if (!isIntoDirectory && (options.has('t') || sources.length > 1)) {
    draft.requireToolSet(['GNU'], 'a destination that should be a directory');
    draft.failures.push(`${nameOf(draft.absolute(last))} is not a directory`);
    return [];
  }
  if (new Set(sources.map((source) => posix.basename(source))).size < sources.length)
    draft.requireToolSet(['GNU'], 'two sources of one name');

  return sources.flatMap((source) => {
    const name = posix.basename(source);
    if (isIntoDirectory && (name === '..' || name === ''))
      throw new Unknown(`programs differ in how they read the end of ${nameOf(source)}`);
    return draft.attempt(() => work(source, isIntoDirectory ? `${last}/${name}` : last)) ?? [];
  });
}

/**
 * Where a destination leads. One that ends in "/" or "/." can name a directory that is yet to be
 * made, but no file. `isForDirectory` says whether the source is a directory.
 */
export function locateDestination(draft: Draft, word: string, isForDirectory: boolean): Located {
  if (!/\/\.?$/.test(word)) return draft.locate(word);
  const bare = draft.locate(withoutSlash(word.replace(/\/\.$/, '/')));
  if (bare.entry?.isDirectory() || draft.tryLocate(word)?.entry) return draft.locate(word);
  draft.requireToolSet(['GNU'], 'a closing slash on what is no directory');
  if (!isForDirectory) throw new OperandFailure(`${nameOf(bare.path)} is not a directory`);
  if (bare.entry || word.endsWith('.'))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(word)}`);
  return bare;
}
