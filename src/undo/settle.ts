import { existsSync, linkSync } from 'node:fs';
import { dirname } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { removeTree } from '../core/host/remove.ts';
import { succeeds } from '../core/problem.ts';
import { firstNames } from '../effects/words.ts';
import type { OpenChange, StateBefore } from './begin.ts';
import { TOO_MANY } from './can-undo.ts';
import { type Comparison, differenceSince } from './difference.ts';
import { dropOldCopies, type EtcSnapshot, etcCopiesDirectory } from './etc.ts';
import { forgetShredded } from './forget.ts';
import { type Attribution, attributeDifference, findOverlapping } from './overlap.ts';
import { textOf } from './pinned.ts';
import { MOST_ENTRIES } from './places.ts';
import {
  type Change,
  type Difference,
  destinationsLine,
  type Entry,
  excludeEntries,
  isEmpty,
  pathMatcherFor,
} from './record.ts';
import { isRunning } from './running.ts';
import { isRestorableWithoutCopy } from './state.ts';
import {
  isIncomplete,
  readChange,
  readJson,
  type StoredChange,
  trim,
  writeChange,
} from './store.ts';
import { describeDifference, packageName } from './summary.ts';

// The second half of recording a change, after begin.ts. To "settle" a change is to compare the
// machine with how it was before the command, and to keep the old version of what differs. The
// recorder does that when its command ends. If it was killed, the next user of the store does.
//
// A doubt about a path takes that path out of the undo. It never takes away the rest, and never
// deletes a copy.

const UNWATCHED = 'other effects are not watched';
/** An entry for each path that can be listed before a command, and one for each after it. */
const MOST_CHANGED_PATHS = 2 * MOST_ENTRIES;

const namesOf = (entries: Entry[]) => firstNames(entries.map(({ path }) => textOf(path)));

/**
 * Returns whether an entry can be put back. If its old content is only in the snapshot of /etc,
 * that copy is linked into the change's directory, where it outlasts the snapshot.
 */
function secureCopy(directory: string, { before, after }: Entry): boolean {
  // A socket, pipe or device is never made anew. It can only be given its old access.
  if (before?.type === 'special') return after?.type === 'special';
  if (before?.type !== 'file') return true;

  const inChange = `${directory}/${before.digest}`;
  const inSnapshot = `${etcCopiesDirectory(dirname(directory))}/${before.digest}`;
  if (!existsSync(inChange) && existsSync(inSnapshot)) linkSync(inSnapshot, inChange);
  return existsSync(inChange) || (after !== undefined && isRestorableWithoutCopy(before, after));
}

/**
 * Divides a command's `work` into what an undo is to put back and what it must leave, and returns
 * those fields of the record. `doubted` are further paths that may not be this command's work, and
 * `doubts` says so in words.
 */
function undoableFields(
  { directory, change }: StoredChange,
  work: Difference,
  doubted: Entry[],
  doubts: string[],
): Partial<Change> {
  // A package's files and services are its package manager's business.
  const hasPackages = work.added.length + work.replaced.length > 0;
  const isTarget = pathMatcherFor(change.scope.places);
  const cameWithPackages = ({ path }: Entry) => hasPackages && !isTarget(path);
  const isUnitToUndo = (unit: string) => !hasPackages || change.scope.units?.includes(unit);
  const ofPackages = work.entries.filter(cameWithPackages);
  const entries = work.entries.filter((entry) => !cameWithPackages(entry));

  const uncopied = entries.filter((entry) => !secureCopy(directory, entry));
  const { kept, destinations } = excludeEntries(entries, [...uncopied, ...doubted]);
  const hasCopy = ({ before }: Entry) => existsSync(`${directory}/${before?.digest}`);
  const setAside = [...doubted, ...destinations, ...ofPackages].filter(
    (entry) => secureCopy(directory, entry) && hasCopy(entry),
  );
  const sizeByDigest = new Map(
    kept.filter(hasCopy).map(({ before }) => [before?.digest, before?.size ?? 0]),
  );

  const left = [...doubts];
  if (uncopied.length > 0) left.push(`there is no copy of ${namesOf(uncopied)}`);
  left.push(...destinationsLine(destinations));
  if (work.added.length > 0) left.push('the configuration and data of the packages that it added');
  if (ofPackages.length > 0)
    left.push(`what changed in /etc along with packages: ${namesOf(ofPackages)}`);
  if (work.replaced.length > 0)
    left.push(`the removal or upgrade of ${firstNames(work.replaced.map(packageName))}`);

  return {
    entries: kept,
    setAside: setAside.length > 0 ? setAside : undefined,
    started: work.started.filter(isUnitToUndo),
    stopped: work.stopped.filter(isUnitToUndo),
    whyNot: kept.length > MOST_CHANGED_PATHS ? TOO_MANY : undefined,
    bytes: [...sizeByDigest.values()].reduce((sum, size) => sum + size, 0),
    left,
  };
}

/** For a change that keeps no copies. There a digest is of no use, and could betray the content. */
function withoutDigests({ path, before, after }: Entry): Entry {
  return {
    path,
    before: before && { ...before, digest: undefined },
    after: after && { ...after, digest: undefined },
  };
}

/**
 * Returns the record as ended. If the command ran `shred`, first deletes the copies of its files.
 */
function closeRecord({ directory, change }: StoredChange, endedAt: number): Change {
  const allStores = dirname(dirname(directory));
  if (change.mayShred) forgetShredded(allStores, change.mayShred);
  return { ...change, recorder: undefined, mayShred: undefined, endedAt };
}

/** Words what was found: the record's one-line `summary`, and the `doubts` that an undo leaves. */
function describeFindings(
  { change, before }: OpenChange,
  { unlisted, passedOver }: Comparison,
  { own, unsure, unexpected }: Attribution,
): { summary: string; doubts: string[] } {
  const findings = describeDifference(own);
  const doubts: string[] = [];
  if (unexpected.length > 0)
    findings.push(`meanwhile ${firstNames(unexpected)} changed too, which an undo leaves`);
  const tooMany =
    unlisted.length > 0
      ? [`more under ${firstNames(unlisted.map(textOf))} than can be listed`]
      : [];
  findings.push(...tooMany);
  if (unsure.length > 0) {
    const names = firstNames(unsure);
    findings.push(`perhaps ${names}, unless something else that ran at the time did that`);
    doubts.push(`${names} may be the work of something else that ran at the time`);
  }
  const unreadable =
    passedOver.length > 0 ? [`${firstNames(passedOver.map(textOf))} could not be read`] : [];
  doubts.push(...tooMany, ...unreadable);

  const foundNothing =
    isEmpty(own) &&
    [own.replaced, unexpected, unlisted, unsure].every(({ length }) => length === 0);
  const { breadth } = change.scope;
  const mayHaveDoneMore = breadth === 'unknown' || (breadth === 'packages' && foundNothing);
  if (foundNothing) {
    if (mayHaveDoneMore) findings.push('nothing in /etc, packages, services or kernel settings');
    else findings.push(before.isRestart ? 'nothing but the restart or reload' : 'nothing');
  }
  findings.push(...unreadable);
  if (mayHaveDoneMore) findings.push(UNWATCHED);
  return { summary: findings.join('; '), doubts };
}

/**
 * Writes the final record of a command that has ended. The caller holds the store's lock. `own` is
 * all that was surely the command's work, which can be more than an undo may put back.
 */
export function settleChange(
  begun: OpenChange,
  endedAt = Date.now(),
): { change: Change; own: Difference } {
  const { directory, before } = begun;
  const comparison = differenceSince(begun);
  const concurrent = findOverlapping(begun, endedAt);
  const attribution = attributeDifference(begun.change, comparison.found, concurrent, endedAt);
  const { own, unsureEntries } = attribution;
  const { summary, doubts } = describeFindings(begun, comparison, attribution);

  const closed = closeRecord(begun, endedAt);
  const hasCopies = !begun.change.whyNot;
  const forUndo = hasCopies
    ? undoableFields(begun, own, [...unsureEntries, ...comparison.unread], doubts)
    : { entries: own.entries.slice(0, MOST_ENTRIES).map(withoutDigests) };
  const change: Change = { ...closed, ...own, ...forUndo, account: summary };
  // Where packages were added, `undoableFields` has said what stays of them.
  if (before.stays && own.added.length === 0) change.left = [...change.left, before.stays];

  writeChange({ directory, change });
  return { change, own };
}

/**
 * Ends a change whose recorder was killed and whose command has ended, by how the machine is now.
 */
function settleLate({ directory, change }: StoredChange): void {
  const before = readJson<StateBefore>(`${directory}/before.json`);
  const etc = readJson<EtcSnapshot>(`${directory}/etc.json`);
  const endedAt = Math.min(change.endedAt, Date.now());
  if (before && etc) {
    settleChange({ directory, change, before, etc: new Map(etc.states) }, endedAt);
    return;
  }

  writeChange({
    directory,
    change: {
      ...closeRecord({ directory, change }, endedAt),
      whyNot: change.whyNot ?? 'its record of the time before is damaged',
      account: 'not known: it was cut short',
      keepsAllCopies: true,
    },
  });
}

/** A record is written before its command starts. The summary proves that there once was one. */
const hasHadRecord = (directory: string) =>
  existsSync(`${directory}/change.json`) || existsSync(`${directory}/summary.json`);

/**
 * Finishes each change that a kill left open, the oldest first. The caller holds the store's lock.
 * Returns true if none is open any more.
 */
export function settleAbandoned(store: string): boolean {
  let isIdle = true;
  const directories = changeNames(store).map((name) => `${store}/${name}`);
  for (const directory of directories.filter(isIncomplete).reverse()) {
    const stored = readChange(directory);
    if (!hasHadRecord(directory)) {
      removeTree(directory);
      continue;
    }
    // A record that cannot be read keeps its copies.
    if (!stored) continue;

    // Without a `recorder` the change was settled, and only the writing of it was cut short.
    const finish = stored.change.recorder ? settleLate : writeChange;
    // A change that cannot be finished now stays open, and must not hold up every later request.
    if (isRunning(stored) || !succeeds(() => finish(stored))) isIdle = false;
  }
  return isIdle;
}

/** Finishes abandoned changes, and deletes what the store no longer needs. */
export function tidyStore(store: string): void {
  if (settleAbandoned(store)) dropOldCopies(store);
  trim(store);
}
