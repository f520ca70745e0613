import { existsSync, linkSync, lstatSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { removeTree } from '../core/host/remove.ts';
import { orUndefined, succeeds } from '../core/problem.ts';
import { firstNames } from '../person/effects/words.ts';
import { accountOf, packageName } from './account.ts';
import { type Before, type Begun, statesAt } from './begin.ts';
import { dropOldCopies, type Standing, standingCopies, statesOfEtc } from './etc.ts';
import { isUnsettled, isWatched, overlapping, ownPart } from './overlap.ts';
import { bytesOf, textOf } from './pinned.ts';
import { MOST_ENTRIES } from './places.ts';
import { MOST_BYTES, TOO_LARGE, TOO_MANY, wouldBeNearlyFull } from './prospect.ts';
import { type Change, coverOf, type Difference, type Entry } from './record.ts';
import { hasChanged, isSame, keepsFile, type States } from './state.ts';
import { readChange, readJson, type Stored, trim, writeChange } from './store.ts';
import { systemDifference, systemState } from './system.ts';

// After an approved command: look again, and keep the old version of what differs.

const UNWATCHED = 'other effects are not watched';
const namesOf = (entries: Entry[]) => firstNames(entries.map(({ path }) => textOf(path)));

function entriesBetween(old: States, next: States): Entry[] {
  const twins = new Map(
    [...next].flatMap(([path, state]) => (state.type === 'file' ? [[state.inode, path] as const] : [])),
  );
  const ownerOf = (path: string) => (old.get(path) ?? orUndefined(() => lstatSync(bytesOf(path))))?.uid;
  const changed = [...new Set([...old.keys(), ...next.keys()])].filter((path) =>
    hasChanged(old.get(path), next.get(path)),
  );
  return changed.sort().map((path) => {
    const [before, after] = [old.get(path), next.get(path)];
    const twin = before && before.links > 1 ? twins.get(before.inode) : undefined;
    const isTwin = twin !== undefined && twin !== path && isSame(before, next.get(twin));
    return { path, before, after, parentUid: before && ownerOf(posix.dirname(path)), twin: isTwin ? twin : undefined };
  });
}

function differenceSince({ directory, change, before, etc }: Begun) {
  const [store, { scope, whyNot }] = [dirname(directory), change];
  const now = statesAt(scope.places, whyNot ? undefined : { bytesLeft: 2 * MOST_BYTES });
  const unlisted = [...new Set([...before.unlisted, ...now.unlisted])];
  const isUnlisted = coverOf(unlisted.map((path) => ({ path, isTree: true })));
  const etcNow = statesOfEtc(store, !whyNot && !wouldBeNearlyFull(store, 0));
  // What was read for the places is the fuller, unless it was only glanced at.
  const merged = (ofEtc: States, ofPlaces: States) =>
    new Map(whyNot ? [...ofPlaces, ...ofEtc] : [...ofEtc, ...ofPlaces]);
  const entries = entriesBetween(merged(etc, new Map(before.states)), merged(etcNow, now.states));
  const system = systemDifference(before.system, systemState(scope), scope);
  return { seen: { entries: entries.filter(({ path }) => !isUnlisted(path)), ...system }, unlisted };
}

/** Gives the change its own name for the old content. False where no copy was made. */
function secureCopy(directory: string, { before, after }: Entry): boolean {
  if (before?.type === 'special') return after?.type === 'special';
  if (before?.type !== 'file') return true;
  const [own, standing] = [directory, standingCopies(dirname(directory))].map(
    (place) => `${place}/${before.digest}`,
  ) as [string, string];
  if (!existsSync(own) && existsSync(standing)) linkSync(standing, own);
  return existsSync(own) || (after !== undefined && keepsFile(before, after));
}

/** What an undo is to put back, and what it must leave. */
function undoable(directory: string, change: Change, own: Difference, unsure: string[]): Partial<Change> {
  const isReached = coverOf(change.scope.places);
  // A package's files and services are its package manager's business.
  const hasPackages = own.added.length + own.replaced.length > 0;
  const ofPackages = own.entries.filter(({ path }) => hasPackages && !isReached(path));
  const entries = own.entries.filter(({ path }) => !hasPackages || isReached(path));
  const uncopied = new Set(entries.filter((entry) => !secureCopy(directory, entry)));
  const faults = [
    ...(unsure.length > 0 ? [`${firstNames(unsure)} may be the work of something else that ran at the time`] : []),
    ...(uncopied.size > 0 ? [`there is no copy of ${namesOf([...uncopied])}`] : []),
  ];
  const kept = entries.filter((entry) => !uncopied.has(entry));
  const sizes = new Map(kept.map(({ before }) => [before?.digest, before?.size ?? 0]));
  const bytes = [...sizes].reduce((sum, [digest, size]) => sum + (existsSync(`${directory}/${digest}`) ? size : 0), 0);
  const isExpected = (unit: string) => !hasPackages || change.scope.units?.includes(unit);
  const whyNot =
    bytes > MOST_BYTES
      ? TOO_LARGE
      : kept.length > 2 * MOST_ENTRIES
        ? TOO_MANY
        : change.isPromised
          ? faults[0]
          : undefined;
  return {
    entries: kept,
    started: own.started.filter(isExpected),
    stopped: own.stopped.filter(isExpected),
    whyNot,
    bytes: whyNot ? 0 : bytes,
    left: [
      ...faults,
      ...(own.added.length > 0 ? ['the configuration and data of the packages that it added'] : []),
      ...(ofPackages.length > 0 ? [`what changed in /etc along with packages: ${namesOf(ofPackages)}`] : []),
      ...(own.replaced.length > 0 ? [`the removal or upgrade of ${firstNames(own.replaced.map(packageName))}`] : []),
    ],
  };
}

/** Under the store's lock. Returns all that was seen to be its work, which is more than an undo may put back. */
export function settleChange(begun: Begun, endedAt = Date.now()): { change: Change; own: Difference } {
  const { directory, before } = begun;
  const { seen, unlisted } = differenceSince(begun);
  const { own, unsure, unexpected } = ownPart(begun.change, seen, overlapping(begun, endedAt), endedAt);
  const account = [
    ...accountOf(own),
    ...(unexpected.length > 0 ? [`meanwhile ${firstNames(unexpected)} changed too, which an undo leaves`] : []),
    ...(unlisted.length > 0 ? [`more under ${firstNames(unlisted.map(textOf))} than can be listed`] : []),
    ...(unsure.length > 0
      ? [`perhaps ${firstNames(unsure)}, unless something else that ran at the time did that`]
      : []),
  ];
  const isOpenEnded =
    begun.change.scope.breadth === 'unknown' || (begun.change.scope.breadth === 'packages' && account.length === 0);
  const nothing = isOpenEnded
    ? 'nothing in /etc, packages, services or kernel settings'
    : before.isRestart
      ? 'nothing but the restart or reload'
      : 'nothing';
  // Shredding meanwhile may have ruled an undo out.
  const whyNot = (readChange(directory) ?? begun).change.whyNot ?? (unlisted.length > 0 ? TOO_MANY : undefined);
  const change: Change = {
    ...begun.change,
    ...own,
    // Without a copy, a digest would only tell of the content.
    ...(whyNot
      ? { whyNot, entries: own.entries.slice(0, MOST_ENTRIES).map(withoutDigests) }
      : undoable(directory, begun.change, own, unsure)),
    recorder: undefined,
    endedAt,
    account: [account.join('; ') || nothing, ...(isOpenEnded ? [UNWATCHED] : [])].join('; '),
  };
  if (before.stays && own.added.length === 0) change.left = [...change.left, before.stays];
  writeChange({ directory, change });
  return { change, own };
}

function withoutDigests({ path, before, after }: Entry): Entry {
  return { path, before: before && { ...before, digest: undefined }, after: after && { ...after, digest: undefined } };
}

/** Ends a change whose recorder was killed, by how the machine is now. */
function settleLate({ directory, change }: Stored): void {
  const [before, etc] = [readJson<Before>(`${directory}/before.json`), readJson<Standing>(`${directory}/etc.json`)];
  const endedAt = Math.min(change.endedAt, Date.now());
  if (before && etc) settleChange({ directory, change, before, etc: new Map(etc.states) }, endedAt);
  else {
    const whyNot = change.whyNot ?? 'its record of the time before is damaged';
    const account = 'not known: it was cut short';
    writeChange({ directory, change: { ...change, recorder: undefined, endedAt, whyNot, account } });
  }
}

/** Under the store's lock. Finishes what a kill left open, and returns whether no command still runs. */
export function settleAbandoned(store: string): boolean {
  let isIdle = true;
  const directories = changeNames(store).map((name) => `${store}/${name}`);
  for (const directory of directories.filter(isUnsettled).reverse()) {
    const stored = readChange(directory);
    // With no record, its command never started. One that cannot be read keeps its copies.
    if (!existsSync(`${directory}/change.json`)) removeTree(directory);
    else if (stored && isWatched(stored.change)) isIdle = false;
    // One that cannot be finished now stays open, and must not hold up every later request.
    else if (stored && !succeeds(() => (stored.change.recorder ? settleLate : writeChange)(stored))) isIdle = false;
  }
  return isIdle;
}

export function tidy(store: string): void {
  if (settleAbandoned(store)) dropOldCopies(store);
  trim(store);
}
