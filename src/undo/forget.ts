import { readdirSync } from 'node:fs';
import { historyOf } from '../core/edit/history.ts';
import { changeNames } from '../core/gate/changes.ts';
import { removeFile, removeTree } from '../core/host/remove.ts';
import { firstNames } from '../effects/words.ts';
import { MOST_BYTES_PER_CHANGE } from './can-undo.ts';
import { type Standing, standingCopies, standingList } from './etc.ts';
import { type RawPath, textOf } from './pinned.ts';
import { captureReadable } from './readable.ts';
import { apartFrom, destinationsLine, type Entry, isEmpty } from './record.ts';
import { type State, sameContent } from './state.ts';
import { readChange, readJson, type Stored, writeChange, writeJson } from './store.ts';

// Deleting copies on purpose: those of a file that was shredded, or all of one user's.

type Listing = [RawPath, State][];
/** Whether the copy of this path, in this state, must go. */
type IsShredded = (path: RawPath, state?: State) => boolean;

/** The files among these paths, each with the digest by which copies of it under other names are found. */
export function filesAt(paths: RawPath[]): Listing {
  const { states } = captureReadable(paths, { bytesLeft: 4 * MOST_BYTES_PER_CHANGE });
  return [...states].filter(([, { type }]) => type === 'file');
}

/** A copy is named by its content, so one that another path still needs stays. */
function removeCopies(directory: string, listing: Listing, isShredded: IsShredded): void {
  const needed = new Set(
    listing.filter((file) => !isShredded(...file)).map(([, { digest }]) => digest),
  );
  for (const [, { digest }] of listing)
    if (digest && !needed.has(digest)) removeFile(`${directory}/${digest}`);
}

/** The rest of the change can still be undone. */
function forgetInChange({ directory, change }: Stored, isShredded: IsShredded): void {
  const holdsCopy = ({ path, before }: Entry) =>
    before?.digest !== undefined && isShredded(path, before);
  const lost = change.entries.filter(holdsCopy);
  if (lost.length === 0 && !change.setAside?.some(holdsCopy)) return;
  const { kept, destinations } = apartFrom(change.entries, lost);
  const overwritten = destinations.filter(({ before }) => before?.digest !== undefined);
  const setAside = [...(change.setAside ?? []), ...overwritten].filter(
    (entry) => !holdsCopy(entry),
  );
  const next = { ...change, entries: kept, setAside: setAside.length > 0 ? setAside : undefined };
  if (lost.length > 0) {
    next.left = [
      ...change.left,
      `${firstNames(lost.map(({ path }) => textOf(path)))}, whose content has been shredded`,
      ...destinationsLine(destinations),
    ];
    if (isEmpty(next)) next.whyNot = 'a file that it had a copy of has been shredded';
  }
  writeChange({ directory, change: next });
}

function forgetInEtc(store: string, isShredded: IsShredded): void {
  const standing = readJson<Standing>(standingList(store));
  const gone = standing?.states.filter((file) => isShredded(...file)) ?? [];
  if (!standing || gone.length === 0) return;
  removeCopies(standingCopies(store), standing.states, isShredded);
  for (const [path, state] of gone) {
    // It stays listed, since its directory is not read again.
    state.digest = undefined;
    standing.doubtful.push(path);
  }
  writeJson(standingList(store), standing);
}

/**
 * After a command that ran `shred`. `candidates` are the files that it may have shredded, as they were before it.
 * Of those that it has in fact overwritten or deleted, every user's copies go, with copies of the same content under other names.
 */
export function forgetShredded(stores: string, candidates: Listing): void {
  const now = new Map(filesAt(candidates.map(([path]) => path)));
  const shredded = candidates.filter(([path, before]) => {
    const after = now.get(path);
    return after === undefined || !sameContent(before, after);
  });
  if (shredded.length === 0) return;
  const paths = new Set(shredded.map(([path]) => path));
  const digests = new Set(
    shredded.flatMap(([, { digest, size }]) => (digest && size > 0 ? digest : [])),
  );
  const isShredded: IsShredded = (path, state) =>
    paths.has(path) || digests.has(`${state?.digest}`);
  for (const store of readdirSync(stores).map((user) => `${stores}/${user}`)) {
    const directories = changeNames(store).map((name) => `${store}/${name}`);
    for (const directory of directories) {
      const stored = readChange(directory);
      if (stored) forgetInChange(stored, isShredded);
      // A change whose command still runs has its copies listed here.
      const saved = readJson<{ states: Listing }>(`${directory}/before.json`);
      if (saved) removeCopies(directory, saved.states, isShredded);
    }
    forgetInEtc(store, isShredded);
    // Some copies are in no list, such as those beside a damaged record.
    for (const directory of [...directories, standingCopies(store)])
      for (const digest of digests) removeFile(`${directory}/${digest}`);
  }
  for (const path of paths) removeTree(historyOf(textOf(path)));
}

/** One user's whole store, with the edit histories of the files that it names. Returns how many changes it had. */
export function forgetAll(store: string): number {
  const changes = changeNames(store).flatMap((name) => readChange(`${store}/${name}`) ?? []);
  for (const { path } of changes.flatMap(({ change }) => change.entries))
    removeTree(historyOf(textOf(path)));
  removeTree(store);
  return changes.length;
}
