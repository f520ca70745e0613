import { lstatSync, type Stats } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import type { Targets } from '../effects/effect.ts';
import { walk } from '../effects/files/walk.ts';
import { bytesOf, type RawPath, rawOf, textOf } from './pinned.ts';
import type { WatchedPath } from './record.ts';

// Turns the targets of a command's preview into the paths that its change watches, which a record
// calls `places`, and lists what is there. can-undo.ts and begin.ts use it.

/** The most files and directories that one change may save. */
export const MOST_ENTRIES = 20_000;

export function placesOf({ paths = [] }: Targets = {}): WatchedPath[] {
  return paths.map(({ path, raw = rawOf(path), isTree, isAccess }) => ({
    path: raw,
    isTree,
    isAccess,
  }));
}

/**
 * All that is at these paths now. A tree that is too large or cannot be listed goes in `unlisted`.
 */
export function listPlaces(places: WatchedPath[], most = MOST_ENTRIES, deadline = Infinity) {
  const found = new Map<RawPath, Stats>();
  const unlisted: RawPath[] = [];
  for (const { path, isTree } of places) {
    const entry = orUndefined(() => lstatSync(bytesOf(path), { throwIfNoEntry: false }));
    if (!entry) continue;
    found.set(path, entry);
    if (!isTree || !entry.isDirectory()) continue;

    const text = textOf(path);
    const isUtf8 = rawOf(text) === path;
    const tree = walk({ deadline }, { path: text, raw: isUtf8 ? undefined : path, entry }, most);
    if (tree.isCut) {
      unlisted.push(path);
      continue;
    }
    for (const under of tree.found) found.set(under.raw ?? rawOf(under.path), under.entry);
  }
  return { found, unlisted };
}
