import { counted, firstNames, nameOf } from '../effects/words.ts';
import { textOf } from './pinned.ts';
import type { Change, Difference, Entry } from './record.ts';

// Puts a change into words, for the list of changes and for the question about an undo. It gives
// names and never content, since the agent reads it.

const MOST_DETAILS = 2000;

function verbOf({ before, after }: Entry): string {
  if (!before) return 'made';
  return after ? 'changed' : 'deleted';
}

/** "nginx" for "dpkg nginx". */
export const packageName = (entry: string) => entry.slice(entry.indexOf(' ') + 1);
/** "vm.swappiness" for "/proc/sys/vm/swappiness". */
export const settingName = (path: string) => path.slice('/proc/sys/'.length).replaceAll('/', '.');

/** Each kind of difference, as a verb, a noun and the names. */
function partsOf({ entries, started, stopped, settings, added, replaced }: Difference) {
  const paths = (verb: string) =>
    entries.filter((entry) => verbOf(entry) === verb).map(({ path }) => textOf(path));
  return [
    ['added', 'package', added.map(packageName)],
    ['removed or replaced', 'package', replaced.map(packageName)],
    ...['changed', 'made', 'deleted'].map((verb) => [verb, 'path', paths(verb)] as const),
    ['started', 'unit', started],
    ['stopped', 'unit', stopped],
    ['set', 'kernel setting', settings.map(([path]) => settingName(path))],
  ] as const;
}

/**
 * As in "changed 3 paths: a, b and c", in a list that is empty if there are no names. A single name
 * gets no count, unless it is a package's.
 */
export function phrase(verb: string, noun: string, names: readonly string[], most = 3): string[] {
  if (names.length === 0) return [];
  const count = names.length > 1 || noun === 'package' ? `${counted(names.length, noun)}: ` : '';
  return [`${verb} ${count}${firstNames([...names], most)}`];
}

/** One phrase for each kind of thing that differs. */
export function describeDifference(difference: Difference): string[] {
  return partsOf(difference).flatMap(([verb, noun, names]) => phrase(verb, noun, names, 5));
}

/** The lines of `details.txt`: one for each thing that changed, and then what an undo leaves. */
export function detailLines(change: Change): string[] {
  const lines = partsOf(change).flatMap(([verb, noun, names]) =>
    names.map((name) => `${verb} ${noun === 'package' ? 'package ' : ''}${nameOf(name)}`),
  );
  const more = lines.length > MOST_DETAILS ? [`and ${lines.length - MOST_DETAILS} more`] : [];
  return [
    ...lines.slice(0, MOST_DETAILS),
    ...more,
    ...change.left.map((what) => `an undo leaves: ${what}`),
  ];
}
