import { lstatSync, type Stats } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import type { Targets } from '../effects/effect.ts';
import { walk } from '../effects/files/walk.ts';
import { bytesOf, type RawPath, rawOf, textOf } from './pinned.ts';
import type { Place } from './record.ts';

export const MOST_ENTRIES = 20_000;

export function placesOf({ paths = [] }: Targets = {}): Place[] {
  return paths.map(({ path, raw = rawOf(path), isTree, isAccess }) => ({
    path: raw,
    isTree,
    isAccess,
  }));
}

/** All that is at these places now. A tree that is too large to list, or cannot be listed, is in `unlisted` instead. */
export function listPlaces(places: Place[], most = MOST_ENTRIES, deadline = Infinity) {
  const [found, unlisted] = [new Map<RawPath, Stats>(), [] as RawPath[]];
  for (const { path, isTree } of places) {
    const entry = orUndefined(() => lstatSync(bytesOf(path), { throwIfNoEntry: false }));
    if (!entry) continue;
    found.set(path, entry);
    if (!isTree || !entry.isDirectory()) continue;
    const walked = walk(
      { deadline },
      { path: textOf(path), raw: rawOf(textOf(path)) === path ? undefined : path, entry },
      most,
    );
    if (walked.isCut) unlisted.push(path);
    else for (const under of walked.found) found.set(under.raw ?? rawOf(under.path), under.entry);
  }
  return { found, unlisted };
}
