import { existsSync, linkSync } from 'node:fs';
import { dirname } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { removeTree } from '../core/host/remove.ts';
import { succeeds } from '../core/problem.ts';
import { firstNames } from '../effects/words.ts';
import type { Before, Begun } from './begin.ts';
import { TOO_MANY } from './can-undo.ts';
import { differenceSince } from './difference.ts';
import { dropOldCopies, type Standing, standingCopies } from './etc.ts';
import { forgetShredded } from './forget.ts';
import { isUnsettled, overlapping, ownPart } from './overlap.ts';
import { textOf } from './pinned.ts';
import { MOST_ENTRIES } from './places.ts';
import {
  apartFrom,
  type Change,
  coverOf,
  type Difference,
  destinationsLine,
  type Entry,
} from './record.ts';
import { isRunning } from './running.ts';
import { keepsFile } from './state.ts';
import { readChange, readJson, type Stored, trim, writeChange } from './store.ts';
import { accountOf, packageName } from './summary.ts';

// After an approved command: look again, and keep the old version of what differs.
// A doubt about a path takes that path out of the undo. It never takes away the rest, and never deletes a copy.

const UNWATCHED = 'other effects are not watched';
const namesOf = (entries: Entry[]) => firstNames(entries.map(({ path }) => textOf(path)));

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

/** What an undo is to put back, and what it must leave. `doubted` are the paths that may not be this command's work. */
function undoable(
  { directory, change }: Stored,
  own: Difference,
  doubted: Entry[],
  doubts: string[],
): Partial<Change> {
  const isReached = coverOf(change.scope.places);
  // A package's files and services are its package manager's business.
  const hasPackages = own.added.length + own.replaced.length > 0;
  const ofPackages = own.entries.filter(({ path }) => hasPackages && !isReached(path));
  const entries = own.entries.filter(({ path }) => !hasPackages || isReached(path));
  const uncopied = entries.filter((entry) => !secureCopy(directory, entry));
  const { kept, destinations } = apartFrom(entries, [...uncopied, ...doubted]);
  const hasCopy = ({ before }: Entry) => existsSync(`${directory}/${before?.digest}`);
  const setAside = [...doubted, ...destinations, ...ofPackages].filter(
    (entry) => secureCopy(directory, entry) && hasCopy(entry),
  );
  const sizes = new Map(
    kept.filter(hasCopy).map(({ before }) => [before?.digest, before?.size ?? 0]),
  );
  const isExpected = (unit: string) => !hasPackages || change.scope.units?.includes(unit);
  return {
    entries: kept,
    setAside: setAside.length > 0 ? setAside : undefined,
    started: own.started.filter(isExpected),
    stopped: own.stopped.filter(isExpected),
    whyNot: kept.length > 2 * MOST_ENTRIES ? TOO_MANY : undefined,
    bytes: [...sizes.values()].reduce((sum, size) => sum + size, 0),
    left: [
      ...doubts,
      ...(uncopied.length > 0 ? [`there is no copy of ${namesOf(uncopied)}`] : []),
      ...destinationsLine(destinations),
      ...(own.added.length > 0 ? ['the configuration and data of the packages that it added'] : []),
      ...(ofPackages.length > 0
        ? [`what changed in /etc along with packages: ${namesOf(ofPackages)}`]
        : []),
      ...(own.replaced.length > 0
        ? [`the removal or upgrade of ${firstNames(own.replaced.map(packageName))}`]
        : []),
    ],
  };
}

/** The record of a change whose command has ended. If that ran `shred`, the copies of what it shredded go first. */
function ended({ directory, change }: Stored, endedAt: number): Change {
  if (change.mayShred) forgetShredded(dirname(dirname(directory)), change.mayShred);
  return { ...change, recorder: undefined, mayShred: undefined, endedAt };
}

/** Under the store's lock. Returns all that was seen to be its work, which is more than an undo may put back. */
export function settleChange(
  begun: Begun,
  endedAt = Date.now(),
): { change: Change; own: Difference } {
  const { directory, before } = begun;
  const { seen, unlisted, passedOver, unread } = differenceSince(begun);
  const { own, unsure, unsureEntries, unexpected } = ownPart(
    begun.change,
    seen,
    overlapping(begun, endedAt),
    endedAt,
  );
  const tooMany =
    unlisted.length > 0
      ? [`more under ${firstNames(unlisted.map(textOf))} than can be listed`]
      : [];
  const unreadable =
    passedOver.length > 0 ? [`${firstNames(passedOver.map(textOf))} could not be read`] : [];
  const account = [
    ...accountOf(own),
    ...(unexpected.length > 0
      ? [`meanwhile ${firstNames(unexpected)} changed too, which an undo leaves`]
      : []),
    ...tooMany,
    ...(unsure.length > 0
      ? [`perhaps ${firstNames(unsure)}, unless something else that ran at the time did that`]
      : []),
  ];
  const doubts = [
    ...(unsure.length > 0
      ? [`${firstNames(unsure)} may be the work of something else that ran at the time`]
      : []),
    ...tooMany,
    ...unreadable,
  ];
  const isOpenEnded =
    begun.change.scope.breadth === 'unknown' ||
    (begun.change.scope.breadth === 'packages' && account.length === 0);
  const nothing = isOpenEnded
    ? 'nothing in /etc, packages, services or kernel settings'
    : before.isRestart
      ? 'nothing but the restart or reload'
      : 'nothing';
  const change: Change = {
    ...ended(begun, endedAt),
    ...own,
    // Without a copy, a digest would only tell of the content.
    ...(begun.change.whyNot
      ? { entries: own.entries.slice(0, MOST_ENTRIES).map(withoutDigests) }
      : undoable(begun, own, [...unsureEntries, ...unread], doubts)),
    account: [
      account.join('; ') || nothing,
      ...unreadable,
      ...(isOpenEnded ? [UNWATCHED] : []),
    ].join('; '),
  };
  if (before.stays && own.added.length === 0) change.left = [...change.left, before.stays];
  writeChange({ directory, change });
  return { change, own };
}

function withoutDigests({ path, before, after }: Entry): Entry {
  return {
    path,
    before: before && { ...before, digest: undefined },
    after: after && { ...after, digest: undefined },
  };
}

/** Ends a change whose recorder was killed and whose command has ended, by how the machine is now. */
function settleLate({ directory, change }: Stored): void {
  const [before, etc] = [
    readJson<Before>(`${directory}/before.json`),
    readJson<Standing>(`${directory}/etc.json`),
  ];
  const endedAt = Math.min(change.endedAt, Date.now());
  if (before && etc) settleChange({ directory, change, before, etc: new Map(etc.states) }, endedAt);
  else {
    const whyNot = change.whyNot ?? 'its record of the time before is damaged';
    const account = 'not known: it was cut short';
    writeChange({
      directory,
      change: { ...ended({ directory, change }, endedAt), whyNot, account, keepsAllCopies: true },
    });
  }
}

/** Under the store's lock. Finishes what a kill left open, and returns whether no command still runs. */
export function settleAbandoned(store: string): boolean {
  let isIdle = true;
  const directories = changeNames(store).map((name) => `${store}/${name}`);
  for (const directory of directories.filter(isUnsettled).reverse()) {
    const stored = readChange(directory);
    // With no record, its command never started. One that cannot be read keeps its copies.
    if (!['change', 'summary'].some((name) => existsSync(`${directory}/${name}.json`)))
      removeTree(directory);
    else if (stored && isRunning(stored)) isIdle = false;
    // One that cannot be finished now stays open, and must not hold up every later request.
    else if (stored && !succeeds(() => (stored.change.recorder ? settleLate : writeChange)(stored)))
      isIdle = false;
  }
  return isIdle;
}

export function tidy(store: string): void {
  if (settleAbandoned(store)) dropOldCopies(store);
  trim(store);
}
