import { lstatSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { orUndefined } from '../core/problem.ts';
import { type OpenChange, statesAt } from './begin.ts';
import { MOST_BYTES_PER_CHANGE, wouldBeNearlyFull } from './can-undo.ts';
import { statesOfEtc } from './etc.ts';
import { bytesOf, type RawPath } from './pinned.ts';
import { captureReadable } from './readable.ts';
import { type Difference, type Entry, pathMatcherFor } from './record.ts';
import { hasChanged, isSame, type State, type States } from './state.ts';
import { systemDifference, systemState } from './system.ts';

// Compares the machine with how it was before a command, for settle.ts. It finds every difference,
// whoever made it. overlap.ts then decides which are the command's.

export interface Comparison {
  found: Difference;
  /** Trees that have too many entries to list. */
  unlisted: RawPath[];
  /** Paths that could not be read, before the command or after it. */
  passedOver: RawPath[];
  /** What was saved at or under those paths. Nobody can tell whether it has changed. */
  unread: Entry[];
}

/** Returns a test of whether a path is at or under one of these. */
const underAny = (paths: RawPath[]) =>
  pathMatcherFor(paths.map((path) => ({ path, isTree: true })));

/** One entry for each path that differs, sorted by path. */
function entriesBetween(old: States, next: States): Entry[] {
  const pathByInode = new Map<string, RawPath>();
  for (const [path, { type, inode }] of next) if (type === 'file') pathByInode.set(inode, path);

  /** Another hard link by which the old file is still there, unchanged. */
  function twinOf(path: RawPath, before?: State): RawPath | undefined {
    if (!before || before.links <= 1) return undefined;
    const twin = pathByInode.get(before.inode);
    if (twin === undefined || twin === path) return undefined;
    return isSame(before, next.get(twin)) ? twin : undefined;
  }

  const ownerOf = (path: RawPath) =>
    (old.get(path) ?? orUndefined(() => lstatSync(bytesOf(path))))?.uid;
  const paths = [...new Set([...old.keys(), ...next.keys()])];
  const changed = paths.filter((path) => hasChanged(old.get(path), next.get(path)));
  return changed.sort().map((path) => {
    const before = old.get(path);
    return {
      path,
      before,
      after: next.get(path),
      parentUid: before && ownerOf(posix.dirname(path)),
      twin: twinOf(path, before),
    };
  });
}

/** What is at the command's target paths now. Content is read only if the change keeps copies. */
function captureTargets(
  { change, before }: OpenChange,
  hasCopies: boolean,
): ReturnType<typeof statesAt> {
  if (!hasCopies) return statesAt(change.scope.places);

  // The command may have made its files larger, so more is read than could be saved.
  const budget = { bytesLeft: 2 * MOST_BYTES_PER_CHANGE };
  const listed = statesAt(change.scope.places, budget);
  // In a tree that has grown too large to list, the paths that were saved are still read one by
  // one.
  const saved = before.states.map(([path]) => path);
  const others = captureReadable(saved.filter(underAny(listed.unlisted)), budget);
  return {
    states: new Map([...listed.states, ...others.states]),
    unlisted: listed.unlisted,
    passedOver: [...listed.passedOver, ...others.passedOver],
  };
}

export function differenceSince(begun: OpenChange): Comparison {
  const { before, etc } = begun;
  const { scope, whyNot } = begun.change;
  const hasCopies = !whyNot;
  const store = dirname(begun.directory);
  const now = captureTargets(begun, hasCopies);
  const etcNow = statesOfEtc(store, hasCopies && !wouldBeNearlyFull(store, 0));

  // A target in /etc is in both lists, and the fuller state wins. That is the target's, unless the
  // change keeps no copies, and so has only what lstat tells.
  const merge = (ofEtc: States, ofTargets: States) =>
    new Map(hasCopies ? [...ofEtc, ...ofTargets] : [...ofTargets, ...ofEtc]);
  const entries = entriesBetween(
    merge(etc, new Map(before.states)),
    merge(etcNow.states, now.states),
  );

  const unlisted = [...new Set([...before.unlisted, ...now.unlisted])];
  const passedOver = [
    ...new Set([...(before.passedOver ?? []), ...now.passedOver, ...etcNow.passedOver]),
  ];
  const isUnread = underAny(passedOver);
  // A path that is missing from one side only because it was not listed is no difference.
  const isUnknown = underAny([...passedOver, ...(hasCopies ? before.unlisted : unlisted)]);
  const system = systemDifference(before.system, systemState(scope), scope);
  return {
    found: { entries: entries.filter(({ path }) => !isUnknown(path)), ...system },
    unlisted,
    passedOver,
    unread: entries.filter(({ path }) => isUnread(path)),
  };
}
