import { existsSync, type Stats, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { KIB, MIB } from '../core/limits.ts';
import type { Effect } from '../effects/effect.ts';
import { mountsUnder, REMOTE } from '../effects/files/walk.ts';
import type { Undoability } from '../effects/preview.ts';
import { isWithin } from '../effects/sensitive.ts';
import { nameOf } from '../effects/words.ts';
import { seesAttributes } from './attributes.ts';
import { bytesToStand } from './etc.ts';
import { type RawPath, rawOf, textOf } from './pinned.ts';
import { listPlaces, MOST_ENTRIES, placesOf } from './places.ts';
import { isUnreadable } from './readable.ts';
import { coverOf, type Place } from './record.ts';
import { inodeOf } from './state.ts';
import { roomFor } from './store.ts';

// What a question may promise of undo.

export const MOST_BYTES_PER_CHANGE = 64 * MIB;
export const TOO_MANY = `it has more than ${MOST_ENTRIES.toLocaleString('en-US')} entries, or some that cannot be listed`;
const TOO_LARGE = 'it is more than the 64 MiB that can be kept';
const WATCHED = 'only /etc, added packages, services and kernel settings are put back';
const SIZING_MS = 800;
/** About what one path adds to a change's records. */
const RECORD_BYTES = KIB;
/** The most content of setuid and setgid files that is read before a change of owner or mode. */
export const MOST_PRIVILEGED_BYTES = 256 * MIB;

export const isSetId = (mode: number) => (mode & 0o6000) !== 0;

const sizesOf = (entries: [RawPath, Stats][]) =>
  entries.map(([, entry]) => (entry.isFile() ? entry.size : 0));
const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);

/** A mount among these paths that cannot be read, as when its source has been deleted. */
function unreadableMount(found: Map<RawPath, Stats>): RawPath | undefined {
  const local = [...mountsUnder('/')].flatMap(([path, type]) =>
    REMOTE.test(type) ? [] : rawOf(path),
  );
  return local.find((path) => path !== '/' && found.has(path) && isUnreadable(path));
}

/** Whether less than a tenth of the disk would be free, and less than 2 GiB. */
export function wouldBeNearlyFull(path: string, bytes: number): boolean {
  if (!existsSync(path)) return wouldBeNearlyFull(dirname(path), bytes);
  const { bavail, blocks, bsize } = statfsSync(path);
  return bavail * bsize - bytes < Math.min((blocks * bsize) / 10, 2048 * MIB);
}

/** The others keep their content. */
export function needsCopy(places: Place[]): (path: RawPath) => boolean {
  const copied = places.filter(({ isAccess }) => !isAccess);
  return copied.length === 0 || copied.length === places.length
    ? () => copied.length > 0
    : coverOf(copied);
}

/** What would come back other than it was. */
function imperfection(copied: [RawPath, Stats][]): string | undefined {
  const names = new Map<string, number>();
  const linked = copied.filter(([, entry]) => entry.isFile() && entry.nlink > 1);
  for (const [, entry] of linked) names.set(inodeOf(entry), (names.get(inodeOf(entry)) ?? 0) + 1);
  const [shared] =
    linked.find(([, entry]) => entry.nlink > Number(names.get(inodeOf(entry)))) ?? [];
  if (shared) return `${nameOf(textOf(shared))} may come back apart from its other hard links`;
  if (
    copied.some(([, entry]) => !(entry.isFile() || entry.isDirectory() || entry.isSymbolicLink()))
  )
    return 'sockets, pipes and devices are not put back';
  return seesAttributes()
    ? undefined
    : 'without perl or python3, access lists and extended attributes are not kept';
}

export function canUndo(
  store: string,
  { kind, targets: reach, stays, destroys, isRestart, files = [], marks = [], present }: Effect,
): Undoability {
  const no = (what: string): Undoability => ({ level: 'no', what });
  if (stays?.undo === 'no') return no(stays.what);
  if (reach?.paths?.some(({ path, raw }) => !raw && path.includes('\ufffd')))
    return no('one of its names is not UTF-8');
  const places = placesOf(reach);
  if (places.some(({ path }) => isWithin(path, dirname(store))) || coverOf(places)(store))
    return no('it reaches the saved copies themselves');
  if (Math.max(places.length, files.length) > MOST_ENTRIES || marks.includes('cut'))
    return no(TOO_MANY);
  const { found, unlisted } = present
    ? {
        found: new Map(present.map(({ path, raw = rawOf(path), entry }) => [raw, entry])),
        unlisted: [],
      }
    : listPlaces(places, MOST_ENTRIES, performance.now() + SIZING_MS);
  if (unlisted.length > 0 || found.size > MOST_ENTRIES) return no(TOO_MANY);
  const isCopied = needsCopy(places);
  const copied = [...found].filter(([path]) => isCopied(path));
  if (sum(sizesOf(copied)) > MOST_BYTES_PER_CHANGE) return no(TOO_LARGE);
  const privileged = [...found].filter(([path, { mode }]) => !isCopied(path) && isSetId(mode));
  if (sum(sizesOf(privileged)) > MOST_PRIVILEGED_BYTES)
    return no('it has more than 256 MiB of setuid or setgid files');
  const mount = unreadableMount(found);
  if (mount) return no(`${nameOf(textOf(mount))} is a mount that cannot be saved`);
  const room = sum(sizesOf(copied).map(roomFor)) + found.size * RECORD_BYTES;
  // Whoever deletes on a full disk wants the space.
  const disks = destroys ? new Map(copied.map(([path, { dev }]) => [dev, path])).values() : [];
  if (
    wouldBeNearlyFull(store, room + bytesToStand(store)) ||
    [...disks].some((path) => wouldBeNearlyFull(dirname(textOf(path)), 0))
  )
    return no('the disk is nearly full, so no copy is kept');
  const restart = isRestart ? 'a restart or reload itself cannot be taken back' : undefined;
  const what = kind === 'unknown' ? WATCHED : (stays?.what ?? restart ?? imperfection(copied));
  return what ? { level: 'in part', what, keepsData: places.length > 0 } : { level: 'yes' };
}
