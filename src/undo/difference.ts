import { lstatSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { orUndefined } from '../core/problem.ts';
import { type Begun, statesAt } from './begin.ts';
import { MOST_BYTES_PER_CHANGE, wouldBeNearlyFull } from './can-undo.ts';
import { statesOfEtc } from './etc.ts';
import { bytesOf, type RawPath } from './pinned.ts';
import { captureReadable } from './readable.ts';
import { coverOf, type Difference, type Entry } from './record.ts';
import { hasChanged, isSame, type States } from './state.ts';
import { systemDifference, systemState } from './system.ts';

// Compares the machine with how it was before a command, whoever has changed it.

export interface Comparison {
  seen: Difference;
  /** Trees that have too many entries to list. */
  unlisted: RawPath[];
  /** Entries that could not be read, before the command or after it. */
  passedOver: RawPath[];
  /** What was saved at or under those entries. Nobody can tell whether it has changed. */
  unread: Entry[];
}

const underAny = (paths: RawPath[]) => coverOf(paths.map((path) => ({ path, isTree: true })));

function entriesBetween(old: States, next: States): Entry[] {
  const twins = new Map(
    [...next].flatMap(([path, state]) =>
      state.type === 'file' ? [[state.inode, path] as const] : [],
    ),
  );
  const ownerOf = (path: string) =>
    (old.get(path) ?? orUndefined(() => lstatSync(bytesOf(path))))?.uid;
  const changed = [...new Set([...old.keys(), ...next.keys()])].filter((path) =>
    hasChanged(old.get(path), next.get(path)),
  );
  return changed.sort().map((path) => {
    const [before, after] = [old.get(path), next.get(path)];
    const twin = before && before.links > 1 ? twins.get(before.inode) : undefined;
    const isTwin = twin !== undefined && twin !== path && isSame(before, next.get(twin));
    return {
      path,
      before,
      after,
      parentUid: before && ownerOf(posix.dirname(path)),
      twin: isTwin ? twin : undefined,
    };
  });
}

/** In a tree that has grown too large to list, the paths that were saved are still compared, one by one. */
function placesNow({ change, before }: Begun): ReturnType<typeof statesAt> {
  if (change.whyNot) return statesAt(change.scope.places);
  const reading = { bytesLeft: 2 * MOST_BYTES_PER_CHANGE };
  const listed = statesAt(change.scope.places, reading);
  const saved = before.states.map(([path]) => path);
  const others = captureReadable(saved.filter(underAny(listed.unlisted)), reading);
  return {
    states: new Map([...listed.states, ...others.states]),
    unlisted: listed.unlisted,
    passedOver: [...listed.passedOver, ...others.passedOver],
  };
}

export function differenceSince(begun: Begun): Comparison {
  const { before, etc } = begun;
  const { scope, whyNot } = begun.change;
  const store = dirname(begun.directory);
  const now = placesNow(begun);
  const etcNow = statesOfEtc(store, !whyNot && !wouldBeNearlyFull(store, 0));
  // What was read for the places is the fuller, unless it was only glanced at.
  const merged = (ofEtc: States, ofPlaces: States) =>
    new Map(whyNot ? [...ofPlaces, ...ofEtc] : [...ofEtc, ...ofPlaces]);
  const entries = entriesBetween(
    merged(etc, new Map(before.states)),
    merged(etcNow.states, now.states),
  );

  const unlisted = [...new Set([...before.unlisted, ...now.unlisted])];
  const passedOver = [
    ...new Set([...(before.passedOver ?? []), ...now.passedOver, ...etcNow.passedOver]),
  ];
  const isUnread = underAny(passedOver);
  const isUnknown = underAny([...passedOver, ...(whyNot ? unlisted : before.unlisted)]);
  const system = systemDifference(before.system, systemState(scope), scope);
  return {
    seen: { entries: entries.filter(({ path }) => !isUnknown(path)), ...system },
    unlisted,
    passedOver,
    unread: entries.filter(({ path }) => isUnread(path)),
  };
}
