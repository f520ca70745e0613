import { counted, firstNames, nameOf } from '../effects/words.ts';
import { textOf } from './pinned.ts';
import type { Change, Difference, Entry } from './record.ts';

// What a change did, in names and never content, since the agent reads it.

const MOST_DETAILS = 2000;

const verbOf = ({ before, after }: Entry) => (!before ? 'made' : !after ? 'deleted' : 'changed');
/** Without the package manager's name in front. */
export const packageName = (entry: string) => entry.slice(entry.indexOf(' ') + 1);
export const settingName = (path: string) => path.slice('/proc/sys/'.length).replaceAll('/', '.');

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

/** As in "changes 3 paths: a, b and c". A single path or unit needs no count. */
export function phrase(verb: string, noun: string, names: readonly string[], most = 3): string[] {
  if (names.length === 0) return [];
  const count = names.length > 1 || noun === 'package' ? `${counted(names.length, noun)}: ` : '';
  return [`${verb} ${count}${firstNames([...names], most)}`];
}

export function accountOf(difference: Difference): string[] {
  return partsOf(difference).flatMap(([verb, noun, names]) => phrase(verb, noun, names, 5));
}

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
