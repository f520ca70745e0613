import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { removeFile } from '../core/host/remove.ts';
import { MIB } from '../core/limits.ts';
import { errnoOf, orUndefined } from '../core/problem.ts';
import { mountsUnder, REMOTE } from '../person/effects/files/walk.ts';
import { bytesOf, type RawPath, rawOf } from './pinned.ts';
import { FORMAT } from './record.ts';

import { capture, inodeOf, type State, type States } from './state.ts';
import { copier, readJson, writeJson } from './store.ts';

// The standing copy of /etc: etc.json lists it, and etc/ has each file's content. Only what has changed is read again.

const LARGEST_FILE = 16 * MIB;
const MOST_BYTES = 256 * MIB;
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
  /** Without the doubtful. */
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
  const known: Known = { bytes, states: new Map(states), children: new Map(), count: states.length };
  for (const [path] of states) {
    const parent = path.slice(0, path.lastIndexOf('/'));
    if (!known.children.has(parent)) known.children.set(parent, []);
    known.children.get(parent)?.push(path);
  }
  for (const path of doubtful) known.states.delete(path);
  lastKnown = known;
  return known;
}

/** Any other fault is thrown: a file that was missed now would later pass for one that a command had made. */
function unlessGone<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch (error) {
    if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** One lstat for each entry. A directory that has kept its ctime has kept its names, and is not read. */
function compareEtc(known: Known) {
  const [states, stale] = [new Map() as States, new Map<RawPath, Stats>()];
  const remote = [...mountsUnder('/etc')].flatMap(([path, type]) => (REMOTE.test(type) ? rawOf(path) : []));
  function visit(path: RawPath): void {
    if (path !== '/etc' && remote.includes(path)) return;
    const entry = unlessGone(() => lstatSync(/[\x80-\xff]/.test(path) ? bytesOf(path) : path));
    if (!entry) return;
    const state = known.states.get(path);
    const isKnown = state?.ctimeMs === entry.ctimeMs && state.size === entry.size && state.inode === inodeOf(entry);
    if (isKnown) states.set(path, state);
    else stale.set(path, entry);
    if (!entry.isDirectory()) return;
    const children = isKnown
      ? known.children.get(path)
      : unlessGone(() => readdirSync(bytesOf(path), 'latin1'))?.map((name) => `${path}/${name}`);
    children?.forEach(visit);
  }
  visit('/etc');
  return { states, stale, partlyListed: remote.map((path) => posix.dirname(path)) };
}

/** Changes nothing, and makes the next look quicker. */
export const glanceAtEtc = (store: string) => void compareEtc(knownIn(store));

/** What the first copy would take. */
export function bytesToStand(store: string): number {
  if (existsSync(standingList(store))) return 0;
  let bytes = 0;
  // A fault is for the saving to report.
  for (const entry of orUndefined(() => compareEtc(knownIn(store)).stale.values()) ?? [])
    bytes += entry.isFile() && entry.size <= LARGEST_FILE ? entry.size : 0;
  return Math.min(MOST_BYTES, bytes);
}

/** /etc as it is now. With `mayCopy`, the standing copy is brought up to date. */
export function statesOfEtc(store: string, mayCopy: boolean): States {
  const [known, readAt] = [knownIn(store), Date.now()];
  const { states, stale, partlyListed } = compareEtc(known);
  if (stale.size === 0 && states.size === known.count) return states;
  let bytesLeft = MOST_BYTES;
  for (const { digest, size } of states.values()) bytesLeft -= digest ? size : 0;
  const copies = mayCopy ? copier(standingCopies(store)) : undefined;
  mkdirSync(standingCopies(store), { recursive: true, mode: 0o700 });
  const fresh = capture(stale.keys(), {
    bytesLeft,
    largest: LARGEST_FILE,
    keep: (_path, ...copy) => copies?.keep(...copy),
  });
  for (const [path, state] of fresh) states.set(path, state);
  if (!copies) return states;
  copies.flush();
  const doubtful = [...fresh].flatMap(([path, { ctimeMs }]) => (ctimeMs > readAt - CLOCK_TICK_MS ? path : []));
  const next: Standing = { version: FORMAT, states: [...states], doubtful: [...doubtful, ...partlyListed] };
  writeJson(standingList(store), next);
  return states;
}

/** Only while no command runs, since one may need the old version. */
export function dropOldCopies(store: string): void {
  const needed = new Set(readJson<Standing>(standingList(store))?.states.map(([, { digest }]) => digest));
  if (!existsSync(standingCopies(store))) return;
  for (const name of readdirSync(standingCopies(store))) {
    if (!needed.has(name)) removeFile(`${standingCopies(store)}/${name}`);
  }
}
