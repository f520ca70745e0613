import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { removeFile } from '../core/host/remove.ts';
import { MIB } from '../core/limits.ts';
import { orUndefined } from '../core/problem.ts';
import { mountsUnder, REMOTE_FILE_SYSTEM } from '../effects/files/walk.ts';
import { bytesOf, type RawPath, rawOf } from './pinned.ts';
import { captureReadable } from './readable.ts';
import { FORMAT } from './record.ts';
import { inodeOf, meansAbsent, type State, type States } from './state.ts';
import { createCopier, readJson, roomFor, writeJson } from './store.ts';

// Keeps a snapshot of /etc in the store, so that whatever any command changes there can be put
// back. `etc.json` lists every entry, and `etc/` has each file's content under its digest. The
// snapshot is brought up to date before and after each command, and only what has changed is read
// again.

const LARGEST_FILE = 16 * MIB;
const MOST_ETC_BYTES = 256 * MIB;
/** Within this time a file can change again and keep its ctime. */
const CLOCK_TICK_MS = 20;
const NOT_ASCII = /[\x80-\xff]/;

/** `etc.json`. */
export interface EtcSnapshot {
  version: typeof FORMAT;
  states: [RawPath, State][];
  /**
   * Paths to read again even if they seem unchanged, as when they changed just as they were read.
   */
  doubtful: RawPath[];
}

export const etcListPath = (store: string) => `${store}/etc.json`;
/** The directory that has the snapshot's copies. */
export const etcCopiesDirectory = (store: string) => `${store}/etc`;

/** An `EtcSnapshot`, arranged for looking up. */
interface SnapshotIndex {
  /** The text of `etc.json` that this was made from. */
  bytes?: Buffer;
  /** The entries that need not be read again unless they have changed. */
  states: States;
  children: Map<RawPath, RawPath[]>;
  /** How many entries are listed, including the doubtful ones. */
  count: number;
}

let cachedIndex: SnapshotIndex | undefined;

/** Reads the snapshot's list, and parses it only if it has changed since the last call. */
function loadIndex(store: string): SnapshotIndex {
  const bytes = orUndefined(() => readFileSync(etcListPath(store)));
  if (bytes && cachedIndex?.bytes?.equals(bytes)) return cachedIndex;

  const { states = [], doubtful = [] } = readJson<EtcSnapshot>(etcListPath(store)) ?? {};
  const index: SnapshotIndex = {
    bytes,
    states: new Map(states),
    children: new Map(),
    count: states.length,
  };
  for (const [path] of states) {
    const parent = path.slice(0, path.lastIndexOf('/'));
    if (!index.children.has(parent)) index.children.set(parent, []);
    index.children.get(parent)?.push(path);
  }
  for (const path of doubtful) index.states.delete(path);
  cachedIndex = index;
  return index;
}

/** The digests of the snapshot's copies that are really there. */
const copiesIn = (store: string) =>
  new Set(orUndefined(() => readdirSync(etcCopiesDirectory(store))));

/**
 * Walks /etc with one lstat for each entry. It returns the `states` that the snapshot still has
 * right, and the `stale` entries that must be read. Given the `copies` that are there, a file whose
 * copy has gone is stale too. Network mounts are skipped, and returned in `remote`.
 */
function compareEtc(index: SnapshotIndex, copies?: Set<string>) {
  const states: States = new Map();
  const stale = new Map<RawPath, Stats>();
  const passedOver: RawPath[] = [];
  const remote = [...mountsUnder('/etc')]
    .filter(([, type]) => REMOTE_FILE_SYSTEM.test(type))
    .map(([path]) => rawOf(path));

  /**
   * A path that cannot be read is noted. Otherwise it would later pass for one that a command made.
   */
  function tryReading<Result>(path: RawPath, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!meansAbsent(error)) passedOver.push(path);
      return undefined;
    }
  }

  function readChildren(path: RawPath): RawPath[] | undefined {
    const names = tryReading(path, () => readdirSync(bytesOf(path), 'latin1'));
    return names?.map((name) => `${path}/${name}`);
  }

  function visit(path: RawPath): void {
    if (path !== '/etc' && remote.includes(path)) return;
    // An ASCII path is the same as text and as bytes, and needs no buffer.
    const entry = tryReading(path, () => lstatSync(NOT_ASCII.test(path) ? bytesOf(path) : path));
    if (!entry) return;

    const state = index.states.get(path);
    const isUnchanged =
      state?.ctimeMs === entry.ctimeMs &&
      state.size === entry.size &&
      state.inode === inodeOf(entry);
    const lacksCopy = state?.digest !== undefined && copies?.has(state.digest) === false;
    const isKnown = isUnchanged && !lacksCopy;
    if (isKnown) states.set(path, state);
    else stale.set(path, entry);

    if (!entry.isDirectory()) return;
    // A directory that has kept its ctime has kept its names, and is not read.
    const children = isKnown ? index.children.get(path) : readChildren(path);
    children?.forEach(visit);
  }

  visit('/etc');
  return { states, stale, passedOver, remote };
}

/** Walks /etc only to fill the caches, so that the next walk is quicker. It changes nothing. */
export function warmEtcCaches(store: string): void {
  compareEtc(loadIndex(store));
}

/** The room that the snapshot would take, if it has yet to be made or has been deleted. */
export function roomForEtcSnapshot(store: string): number {
  if (existsSync(etcListPath(store)) && existsSync(etcCopiesDirectory(store))) return 0;
  let bytes = 0;
  for (const entry of compareEtc(loadIndex(store), copiesIn(store)).stale.values()) {
    if (entry.isFile() && entry.size <= LARGEST_FILE) bytes += roomFor(entry.size);
  }
  return Math.min(MOST_ETC_BYTES, bytes);
}

/**
 * The `states` of /etc as it is now, and the paths that were `passedOver` as unreadable. With
 * `mayCopy`, the snapshot is brought up to date.
 */
export function statesOfEtc(
  store: string,
  mayCopy: boolean,
): { states: States; passedOver: RawPath[] } {
  const index = loadIndex(store);
  const readAt = Date.now();
  const presentCopies = mayCopy ? copiesIn(store) : undefined;
  const { states, stale, passedOver, remote } = compareEtc(index, presentCopies);
  const isUpToDate = stale.size === 0 && states.size === index.count;
  if (isUpToDate) return { states, passedOver };

  let bytesLeft = MOST_ETC_BYTES;
  for (const { digest, size } of states.values()) if (digest) bytesLeft -= size;
  const copier = mayCopy ? createCopier(etcCopiesDirectory(store)) : undefined;
  if (copier) mkdirSync(etcCopiesDirectory(store), { recursive: true, mode: 0o700 });
  const fresh = captureReadable([...stale.keys()], {
    bytesLeft,
    largest: LARGEST_FILE,
    keep: (_path, digest, content) => copier?.keep(digest, content),
  });
  for (const [path, state] of fresh.states) states.set(path, state);
  passedOver.push(...fresh.passedOver);
  if (!copier) return { states, passedOver };

  copier.flush();
  const justChanged = [...fresh.states]
    .filter(([, { ctimeMs }]) => ctimeMs > readAt - CLOCK_TICK_MS)
    .map(([path]) => path);
  // The list lacks some of the names in these directories, so it cannot stand in for reading them.
  const partlyListed = [...remote, ...passedOver].map((path) => posix.dirname(path));
  const doubtful = [...justChanged, ...partlyListed, ...passedOver];
  const snapshot: EtcSnapshot = { version: FORMAT, states: [...states], doubtful };
  writeJson(etcListPath(store), snapshot);
  return { states, passedOver };
}

/**
 * Deletes the copies that the snapshot no longer lists. Call it only while no command runs, since
 * one may still need the old version of a file.
 */
export function dropOldCopies(store: string): void {
  const snapshot = readJson<EtcSnapshot>(etcListPath(store));
  const needed = new Set(snapshot?.states.map(([, { digest }]) => digest));
  if (!existsSync(etcCopiesDirectory(store))) return;
  for (const name of readdirSync(etcCopiesDirectory(store))) {
    if (!needed.has(name)) removeFile(`${etcCopiesDirectory(store)}/${name}`);
  }
}
