import { readdirSync } from 'node:fs';
import { historyOf } from '../core/edit/history.ts';
import { changeNames } from '../core/gate/changes.ts';
import { removeFile, removeTree } from '../core/host/remove.ts';
import { type Standing, standingCopies, standingList } from './etc.ts';
import { textOf } from './pinned.ts';
import { MOST_BYTES } from './prospect.ts';
import type { Place } from './record.ts';
import { capture } from './state.ts';
import { readChange, readJson, type Stored, writeChange, writeJson } from './store.ts';

const changesIn = (store: string): Stored[] =>
  changeNames(store).flatMap((name) => readChange(`${store}/${name}`) ?? []);

/** For `shred`: every user's copies of these paths go, and copies of the same content under other names too. */
export function forgetCopiesOf(stores: string, places: Place[]): void {
  const paths = new Set(places.map(({ path }) => path));
  const files = [...capture(paths, { bytesLeft: 4 * MOST_BYTES }).values()];
  const digests = new Set(files.flatMap(({ digest, size }) => (digest && size > 0 ? digest : [])));
  const isMeant = (path: string, digest = '') => paths.has(path) || digests.has(digest);
  for (const store of readdirSync(stores).map((user) => `${stores}/${user}`)) {
    for (const { directory, change } of changesIn(store)) {
      const holdsCopy = change.entries.some(
        ({ path, before }) => before?.type === 'file' && isMeant(path, before.digest),
      );
      const isSaving = change.recorder && change.scope.places.some(({ path }) => paths.has(path));
      if (!holdsCopy && !isSaving) continue;
      const whyNot = 'a file that it had a copy of has been shredded';
      writeChange({ directory, change: { ...change, whyNot, bytes: 0 } });
    }
    const standing = readJson<Standing>(standingList(store));
    const gone = standing?.states.filter(([path, { digest }]) => isMeant(path, digest)) ?? [];
    for (const [path, state] of gone) {
      digests.add(state.digest ?? 'none');
      // It stays listed, since its directory is not read again.
      state.digest = undefined;
      standing?.doubtful.push(path);
    }
    if (standing && gone.length > 0) writeJson(standingList(store), standing);
    for (const digest of digests) removeFile(`${standingCopies(store)}/${digest}`);
  }
  for (const path of paths) removeTree(historyOf(textOf(path)));
}

/** One user's whole store, with the edit histories of the files that it names. Returns how many changes it had. */
export function forgetAll(store: string): number {
  const changes = changesIn(store);
  for (const { path } of changes.flatMap(({ change }) => change.entries)) removeTree(historyOf(textOf(path)));
  removeTree(store);
  return changes.length;
}
