import { readdirSync } from 'node:fs';
import { historyOf } from '../core/edit/history.ts';
import { changeNames } from '../core/gate/changes.ts';
import { removeFile, removeTree } from '../core/host/remove.ts';
import { firstNames } from '../effects/words.ts';
import { MOST_BYTES_PER_CHANGE } from './can-undo.ts';
import { type EtcSnapshot, etcCopiesDirectory, etcListPath } from './etc.ts';
import { type RawPath, textOf } from './pinned.ts';
import { captureReadable } from './readable.ts';
import { destinationsLine, type Entry, excludeEntries, isEmpty } from './record.ts';
import { type State, sameContent } from './state.ts';
import { readChange, readJson, type StoredChange, writeChange, writeJson } from './store.ts';

// Deletes saved copies on purpose: those of a file that a command has shredded (for settle.ts), or
// all of one user's (for `sudo39 changes --forget`).

type Listing = [RawPath, State][];
/** Whether the copy of this path, in this state, must go. */
type IsShredded = (path: RawPath, state?: State) => boolean;

/**
 * The files among these paths, each with its digest, by which copies under other names are found.
 */
export function filesAt(paths: RawPath[]): Listing {
  const { states } = captureReadable(paths, { bytesLeft: 4 * MOST_BYTES_PER_CHANGE });
  return [...states].filter(([, { type }]) => type === 'file');
}

/** Deletes the copies of shredded files. One that another path in `listing` shares stays. */
function removeCopies(directory: string, listing: Listing, isShredded: IsShredded): void {
  const needed = new Set(
    listing.filter((file) => !isShredded(...file)).map(([, { digest }]) => digest),
  );
  for (const [, { digest }] of listing)
    if (digest && !needed.has(digest)) removeFile(`${directory}/${digest}`);
}

/**
 * Takes shredded files out of a change, which deletes their copies. The rest can still be undone.
 */
function forgetInChange({ directory, change }: StoredChange, isShredded: IsShredded): void {
  const holdsCopy = ({ path, before }: Entry) =>
    before?.digest !== undefined && isShredded(path, before);
  const lost = change.entries.filter(holdsCopy);
  if (lost.length === 0 && !change.setAside?.some(holdsCopy)) return;

  const { kept, destinations } = excludeEntries(change.entries, lost);
  // A path that a shredded file was moved over cannot be put back, but its own old content is kept.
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

/** Takes the content of shredded files out of the snapshot of /etc. */
function forgetInEtc(store: string, isShredded: IsShredded): void {
  const snapshot = readJson<EtcSnapshot>(etcListPath(store));
  const gone = snapshot?.states.filter((file) => isShredded(...file)) ?? [];
  if (!snapshot || gone.length === 0) return;

  removeCopies(etcCopiesDirectory(store), snapshot.states, isShredded);
  for (const [path, state] of gone) {
    // The path stays listed, since a directory that has not changed is not read again.
    state.digest = undefined;
    snapshot.doubtful.push(path);
  }
  writeJson(etcListPath(store), snapshot);
}

/**
 * Deletes every user's copies of what `shred` has overwritten or deleted, and copies of the same
 * content under other names. `stores` is the directory of all users' stores. `candidates` are the
 * files that the command may have shredded, as they were before it.
 */
export function forgetShredded(stores: string, candidates: Listing): void {
  const now = new Map(filesAt(candidates.map(([path]) => path)));
  const shredded = candidates.filter(([path, before]) => {
    const after = now.get(path);
    return after === undefined || !sameContent(before, after);
  });
  if (shredded.length === 0) return;

  const paths = new Set(shredded.map(([path]) => path));
  // All empty files have one digest, which tells of no content.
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
    for (const directory of [...directories, etcCopiesDirectory(store)])
      for (const digest of digests) removeFile(`${directory}/${digest}`);
  }
  for (const path of paths) removeTree(historyOf(textOf(path)));
}

/** Deletes a user's store, and the edit histories of its files. Returns how many changes it had. */
export function forgetAll(store: string): number {
  const changes = changeNames(store).flatMap((name) => readChange(`${store}/${name}`) ?? []);
  for (const { path } of changes.flatMap(({ change }) => change.entries))
    removeTree(historyOf(textOf(path)));
  removeTree(store);
  return changes.length;
}
