import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { removeFile } from '../core/host/remove.ts';
import { MIB } from '../core/limits.ts';
import { orUndefined } from '../core/problem.ts';
import { mountsUnder, REMOTE } from '../effects/files/walk.ts';
import { bytesOf, type RawPath, rawOf } from './pinned.ts';
import { captureReadable, meansAbsent } from './readable.ts';
import { FORMAT } from './record.ts';
import { inodeOf, type State, type States } from './state.ts';
import { copier, readJson, roomFor, writeJson } from './store.ts';

// The standing copy of /etc: etc.json lists it, and etc/ has each file's content. Only what has changed is read again.

const LARGEST_FILE = 16 * MIB;
const MOST_ETC_BYTES = 256 * MIB;
/** Within this time a file can change again and keep its ctime. */
const CLOCK_TICK_MS = 20;

export interface Standing {
  version: typeof FORMAT;
  states: [RawPath, State][];
  /** To be read again, such as those that had changed just before they were read. */
  doubtful: RawPath[];
}

export const standingList = (store: string) => `${store}/etc.json`;
export const standingCopies = (store: string) => `${store}/etc`;

interface Known {
  bytes?: Buffer;
  /** The entries that need not be read again unless they have changed. */
  states: States;
  children: Map<RawPath, RawPath[]>;
  count: number;
}

let lastKnown: Known | undefined;

/** Parsed only when it has changed. */
function knownIn(store: string): Known {
  const bytes = orUndefined(() => readFileSync(standingList(store)));
  if (bytes && lastKnown?.bytes?.equals(bytes)) return lastKnown;
  const { states = [], doubtful = [] } = readJson<Standing>(standingList(store)) ?? {};
  const known: Known = {
    bytes,
    states: new Map(states),
    children: new Map(),
    count: states.length,
  };
  for (const [path] of states) {
    const parent = path.slice(0, path.lastIndexOf('/'));
    if (!known.children.has(parent)) known.children.set(parent, []);
    known.children.get(parent)?.push(path);
  }
  for (const path of doubtful) known.states.delete(path);
  lastKnown = known;
  return known;
}

/** The digests of the standing copies that are really there. */
const copiesIn = (store: string) => new Set(orUndefined(() => readdirSync(standingCopies(store))));

/**
 * One lstat for each entry. A directory that has kept its ctime has kept its names, and is not read.
 * Given the `copies` that are there, a file whose copy has gone is stale too.
 */
function compareEtc(known: Known, copies?: Set<string>) {
  const states: States = new Map();
  const stale = new Map<RawPath, Stats>();
  const passedOver: RawPath[] = [];
  const remote = [...mountsUnder('/etc')].flatMap(([path, type]) =>
    REMOTE.test(type) ? rawOf(path) : [],
  );

  /** An entry that is missed in silence would later pass for one that a command had made. */
  function lookAt<Result>(path: RawPath, look: () => Result): Result | undefined {
    try {
      return look();
    } catch (error) {
      if (!meansAbsent(error)) passedOver.push(path);
      return undefined;
    }
  }

  function visit(path: RawPath): void {
    if (path !== '/etc' && remote.includes(path)) return;
    const entry = lookAt(path, () => lstatSync(/[\x80-\xff]/.test(path) ? bytesOf(path) : path));
    if (!entry) return;
    const state = known.states.get(path);
    const isUnchanged =
      state?.ctimeMs === entry.ctimeMs &&
      state.size === entry.size &&
      state.inode === inodeOf(entry);
    const lacksCopy = state?.digest !== undefined && copies?.has(state.digest) === false;
    const isKnown = isUnchanged && !lacksCopy;
    if (isKnown) states.set(path, state);
    else stale.set(path, entry);
    if (!entry.isDirectory()) return;
    const children = isKnown
      ? known.children.get(path)
      : lookAt(path, () => readdirSync(bytesOf(path), 'latin1'))?.map((name) => `${path}/${name}`);
    children?.forEach(visit);
  }
  visit('/etc');
  return { states, stale, passedOver, remote };
}

/** Changes nothing, and makes the next look quicker. */
export const glanceAtEtc = (store: string) => void compareEtc(knownIn(store));

/** The room that the copy would take, if it has yet to be made or has been deleted. */
export function bytesToStand(store: string): number {
  if (existsSync(standingList(store)) && existsSync(standingCopies(store))) return 0;
  let bytes = 0;
  for (const entry of compareEtc(knownIn(store), copiesIn(store)).stale.values())
    bytes += entry.isFile() && entry.size <= LARGEST_FILE ? roomFor(entry.size) : 0;
  return Math.min(MOST_ETC_BYTES, bytes);
}

/** /etc as it is now, and the entries that cannot be read. With `mayCopy`, the standing copy is brought up to date. */
export function statesOfEtc(
  store: string,
  mayCopy: boolean,
): { states: States; passedOver: RawPath[] } {
  const known = knownIn(store);
  const readAt = Date.now();
  const { states, stale, passedOver, remote } = compareEtc(
    known,
    mayCopy ? copiesIn(store) : undefined,
  );
  if (stale.size === 0 && states.size === known.count) return { states, passedOver };
  let bytesLeft = MOST_ETC_BYTES;
  for (const { digest, size } of states.values()) bytesLeft -= digest ? size : 0;
  const copies = mayCopy ? copier(standingCopies(store)) : undefined;
  if (copies) mkdirSync(standingCopies(store), { recursive: true, mode: 0o700 });
  const fresh = captureReadable([...stale.keys()], {
    bytesLeft,
    largest: LARGEST_FILE,
    keep: (_path, ...copy) => copies?.keep(...copy),
  });
  for (const [path, state] of fresh.states) states.set(path, state);
  passedOver.push(...fresh.passedOver);
  if (!copies) return { states, passedOver };
  copies.flush();
  const justChanged = [...fresh.states].flatMap(([path, { ctimeMs }]) =>
    ctimeMs > readAt - CLOCK_TICK_MS ? path : [],
  );
  // The list lacks some of the names in these directories, so it cannot stand in for reading them.
  const partlyListed = [...remote, ...passedOver].map((path) => posix.dirname(path));
  const doubtful = [...justChanged, ...partlyListed, ...passedOver];
  const next: Standing = { version: FORMAT, states: [...states], doubtful };
  writeJson(standingList(store), next);
  return { states, passedOver };
}

/** Only while no command runs, since one may need the old version. */
export function dropOldCopies(store: string): void {
  const needed = new Set(
    readJson<Standing>(standingList(store))?.states.map(([, { digest }]) => digest),
  );
  if (!existsSync(standingCopies(store))) return;
  for (const name of readdirSync(standingCopies(store))) {
    if (!needed.has(name)) removeFile(`${standingCopies(store)}/${name}`);
  }
}
