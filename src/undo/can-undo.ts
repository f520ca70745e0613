import { existsSync, type Stats, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { KIB, MIB } from '../core/limits.ts';
import type { Effect } from '../effects/effect.ts';
import { mountsUnder, REMOTE_FILE_SYSTEM } from '../effects/files/walk.ts';
import type { Undoability } from '../effects/preview.ts';
import { isWithin } from '../effects/sensitive.ts';
import { nameOf } from '../effects/words.ts';
import { seesAttributes } from './attributes.ts';
import { roomForEtcSnapshot } from './etc.ts';
import { type RawPath, rawOf, textOf } from './pinned.ts';
import { listPlaces, MOST_ENTRIES, placesOf } from './places.ts';
import { isUnreadable } from './readable.ts';
import { pathMatcherFor, type WatchedPath } from './record.ts';
import { inodeOf, SETUID_OR_SETGID } from './state.ts';
import { roomFor } from './store.ts';

// Decides whether a command could be undone: fully, in part or not at all. The question to the
// person shows the answer, and the recorder keeps copies unless it is "no".

export const MOST_BYTES_PER_CHANGE = 64 * MIB;
/** The most content of setuid and setgid files that is read before a change of owner or mode. */
export const MOST_PRIVILEGED_BYTES = 256 * MIB;
/** How long the listing of a command's targets may hold up the question. */
const LISTING_MS = 800;
/** About what one path adds to a change's records. */
const RECORD_BYTES = KIB;

export const TOO_MANY = `it has more than ${MOST_ENTRIES.toLocaleString('en-US')} entries, or some that cannot be listed`;
const TOO_LARGE = 'it is more than the 64 MiB that can be kept';
const WATCHED = 'only /etc, added packages, services and kernel settings are put back';

type Listing = [RawPath, Stats][];

export const isSetId = (mode: number) => (mode & SETUID_OR_SETGID) !== 0;

const sizesOf = (entries: Listing) => entries.map(([, entry]) => (entry.isFile() ? entry.size : 0));
const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);

/** A mount among these paths that cannot be read, as when its source has been deleted. */
function findUnreadableMount(found: Map<RawPath, Stats>): RawPath | undefined {
  return [...mountsUnder('/')]
    .filter(([, type]) => !REMOTE_FILE_SYSTEM.test(type))
    .map(([path]) => rawOf(path))
    .find((path) => path !== '/' && found.has(path) && isUnreadable(path));
}

/** Whether `bytes` more would leave less than a tenth of the disk free, and less than 2 GiB. */
export function wouldBeNearlyFull(path: string, bytes: number): boolean {
  if (!existsSync(path)) return wouldBeNearlyFull(dirname(path), bytes);
  const { bavail, blocks, bsize } = statfsSync(path);
  return bavail * bsize - bytes < Math.min((blocks * bsize) / 10, 2048 * MIB);
}

/** Returns a test for the paths in `places`: true unless the command changes only their access. */
export function needsCopy(places: WatchedPath[]): (path: RawPath) => boolean {
  const copied = places.filter(({ isAccess }) => !isAccess);
  if (copied.length === 0) return () => false;
  if (copied.length === places.length) return () => true;
  return pathMatcherFor(copied);
}

/** The first file that has a hard link which is not among these paths. */
function findLinkedOutside(copied: Listing): RawPath | undefined {
  const linked = copied.filter(([, entry]) => entry.isFile() && entry.nlink > 1);
  const linksFound = new Map<string, number>();
  for (const [, entry] of linked)
    linksFound.set(inodeOf(entry), (linksFound.get(inodeOf(entry)) ?? 0) + 1);
  return linked.find(([, entry]) => entry.nlink > Number(linksFound.get(inodeOf(entry))))?.[0];
}

/** Says what would not come back exactly as it was, if anything. */
function describeImperfection(copied: Listing): string | undefined {
  const linked = findLinkedOutside(copied);
  if (linked) return `${nameOf(textOf(linked))} may come back apart from its other hard links`;

  const isOrdinary = (entry: Stats) =>
    entry.isFile() || entry.isDirectory() || entry.isSymbolicLink();
  if (!copied.every(([, entry]) => isOrdinary(entry)))
    return 'sockets, pipes and devices are not put back';

  if (seesAttributes()) return undefined;
  return 'without perl or python3, access lists and extended attributes are not kept';
}

/** All that is at the command's targets, or undefined if that is too much to list. */
function listTargets(effect: Effect, places: WatchedPath[]): Map<RawPath, Stats> | undefined {
  const { files = [], marks: approvedFacts = [], present } = effect;
  // The fact "cut" says that the preview gave up on listing a tree.
  if (Math.max(places.length, files.length) > MOST_ENTRIES || approvedFacts.includes('cut'))
    return undefined;

  if (present) {
    const listed = new Map(present.map(({ path, raw = rawOf(path), entry }) => [raw, entry]));
    return listed.size > MOST_ENTRIES ? undefined : listed;
  }
  const { found, unlisted } = listPlaces(places, MOST_ENTRIES, performance.now() + LISTING_MS);
  return unlisted.length > 0 || found.size > MOST_ENTRIES ? undefined : found;
}

/** Whether any of these files lies on a disk that is nearly full. */
function isAnyDiskNearlyFull(files: Listing): boolean {
  const pathByDevice = new Map(files.map(([path, { dev }]) => [dev, path]));
  return [...pathByDevice.values()].some((path) => wouldBeNearlyFull(dirname(textOf(path)), 0));
}

const no = (what: string): Undoability => ({ level: 'no', what });

/** How far a command with this effect could be undone, with its copies kept in `store`. */
export function canUndo(store: string, effect: Effect): Undoability {
  const { kind, targets, stays, destroys, isRestart } = effect;
  if (stays?.undo === 'no') return no(stays.what);
  // U+FFFD stands for bytes that were lost in decoding, and without `raw` they cannot be had back.
  if (targets?.paths?.some(({ path, raw }) => !raw && path.includes('\ufffd')))
    return no('one of its names is not UTF-8');

  const places = placesOf(targets);
  const isInsideStores = places.some(({ path }) => isWithin(path, dirname(store)));
  if (isInsideStores || pathMatcherFor(places)(store))
    return no('it reaches the saved copies themselves');

  const found = listTargets(effect, places);
  if (!found) return no(TOO_MANY);
  const isCopied = needsCopy(places);
  const copied = [...found].filter(([path]) => isCopied(path));
  if (sum(sizesOf(copied)) > MOST_BYTES_PER_CHANGE) return no(TOO_LARGE);
  const privileged = [...found].filter(([path, { mode }]) => !isCopied(path) && isSetId(mode));
  if (sum(sizesOf(privileged)) > MOST_PRIVILEGED_BYTES)
    return no('it has more than 256 MiB of setuid or setgid files');
  const mount = findUnreadableMount(found);
  if (mount) return no(`${nameOf(textOf(mount))} is a mount that cannot be saved`);

  const room = sum(sizesOf(copied).map(roomFor)) + found.size * RECORD_BYTES;
  const crowdsStore = wouldBeNearlyFull(store, room + roomForEtcSnapshot(store));
  // Whoever deletes on a full disk wants the space.
  if (crowdsStore || (destroys && isAnyDiskNearlyFull(copied)))
    return no('the disk is nearly full, so no copy is kept');

  const restart = isRestart ? 'a restart or reload itself cannot be taken back' : undefined;
  const what =
    kind === 'unknown' ? WATCHED : (stays?.what ?? restart ?? describeImperfection(copied));
  return what ? { level: 'in part', what, keepsData: places.length > 0 } : { level: 'yes' };
}
