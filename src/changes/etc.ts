import { existsSync, lstatSync, mkdirSync, readdirSync, type Stats } from 'node:fs';
import { removeFile } from '../core/host/remove.ts';
import { MIB } from '../core/limits.ts';
import { walk } from '../person/effects/files/walk.ts';
import { type RawPath, rawOf } from './pinned.ts';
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
  /** Those that had changed just before they were read. */
  doubtful: RawPath[];
}

export const standingList = (store: string) => `${store}/etc.json`;
export const standingCopies = (store: string) => `${store}/etc`;

function listEtc(): [RawPath, Stats][] {
  const { found } = walk({ deadline: Infinity }, { path: '/etc', entry: lstatSync('/etc') }, Infinity);
  return found.map(({ path, raw, entry }) => [raw ?? rawOf(path), entry]);
}

/** What the first copy would take. */
export function bytesToStand(store: string): number {
  if (existsSync(standingList(store))) return 0;
  const sizes = listEtc().map(([, entry]) => (entry.isFile() && entry.size <= LARGEST_FILE ? entry.size : 0));
  return Math.min(
    MOST_BYTES,
    sizes.reduce((sum, size) => sum + size, 0),
  );
}

/** /etc as it is now. With `mayCopy`, the standing copy is brought up to date. */
export function statesOfEtc(store: string, mayCopy: boolean): States {
  const standing = readJson<Standing>(standingList(store));
  const [known, states, stale] = [new Map(standing?.states), new Map() as States, [] as RawPath[]];
  for (const path of standing?.doubtful ?? []) known.delete(path);
  const readAt = Date.now();
  let bytesLeft = MOST_BYTES;
  for (const [path, entry] of listEtc()) {
    const state = known.get(path);
    if (state?.ctimeMs === entry.ctimeMs && state.size === entry.size && state.inode === inodeOf(entry)) {
      states.set(path, state);
      bytesLeft -= state.digest ? state.size : 0;
    } else stale.push(path);
  }
  if (stale.length === 0 && states.size === standing?.states.length) return states;
  const copies = mayCopy ? copier(standingCopies(store)) : undefined;
  mkdirSync(standingCopies(store), { recursive: true, mode: 0o700 });
  const fresh = capture(stale, { bytesLeft, largest: LARGEST_FILE, keep: (_path, ...copy) => copies?.keep(...copy) });
  for (const [path, state] of fresh) states.set(path, state);
  if (!copies) return states;
  copies.flush();
  const doubtful = [...fresh].flatMap(([path, { ctimeMs }]) => (ctimeMs > readAt - CLOCK_TICK_MS ? path : []));
  const next: Standing = { version: FORMAT, states: [...states], doubtful };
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
