import { fstatSync, readlinkSync, type Stats } from 'node:fs';
import { sha256 } from '../core/hash.ts';
import { readStart } from '../core/host/caller.ts';
import { errnoOf, messageOf } from '../core/problem.ts';
import { hasCapabilities, readAttributes, SWAPPED } from './attributes.ts';
import { inParent, Moved, type RawPath, textOf, withPinned } from './pinned.ts';

/** What one path is. Part of the store's format. */
export interface State {
  type: 'file' | 'directory' | 'link' | 'special';
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtimeMs: number;
  ctimeMs: number;
  inode: string;
  links: number;
  /** The room that it takes, in units of 512 bytes. Absent from the records of 2.2.0. */
  blocks?: number;
  /** The inode of the directory that it was found in. */
  parent?: string;
  /** Of a file's content, unless it was too large to read. */
  digest?: string;
  target?: RawPath;
  attributes?: string;
}

export type States = Map<RawPath, State>;

export const inodeOf = ({ dev, ino }: Stats) => `${dev}:${ino}`;

export function stateOf(entry: Stats): State {
  const { mode, uid, gid, size, mtimeMs, ctimeMs, nlink, blocks } = entry;
  const type = entry.isFile()
    ? 'file'
    : entry.isDirectory()
      ? 'directory'
      : entry.isSymbolicLink()
        ? 'link'
        : 'special';
  return {
    type,
    mode: mode & 0o7777,
    uid,
    gid,
    size,
    mtimeMs,
    ctimeMs,
    inode: inodeOf(entry),
    links: nlink,
    blocks,
  };
}

export interface Reading {
  /** How much more content may be read. A larger file gets no digest. */
  bytesLeft: number;
  largest?: number;
  keep?(path: RawPath, digest: string, content: Buffer): void;
}

function captureOne(path: RawPath, reading: Reading): State {
  return withPinned(path, (pin, descriptor, directory) => {
    const state = stateOf(fstatSync(descriptor));
    state.parent = inodeOf(fstatSync(directory));
    if (state.type === 'link')
      state.target = inParent(path, (name) => readlinkSync(name, 'latin1'));
    if (
      state.type !== 'file' ||
      state.size > Math.min(reading.bytesLeft, reading.largest ?? Infinity)
    )
      return state;
    const content = readStart(pin, state.size);
    if (!content) return state;
    reading.bytesLeft -= content.length;
    state.digest = sha256(content);
    try {
      reading.keep?.(path, state.digest, content);
    } catch (error) {
      // Without its code, which might pass for that of a path that is absent.
      throw new Error(messageOf(error));
    }
    return state;
  });
}

/** A path that is absent is left out, and so is one with a link on the way, where nothing is under that name. */
export function capture(paths: Iterable<RawPath>, reading: Reading, triesLeft = 3): States {
  const states: States = new Map();
  for (const path of paths) {
    try {
      states.set(path, captureOne(path, reading));
    } catch (error) {
      const isAbsent = ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(`${errnoOf(error)}`);
      if (!isAbsent && !(error instanceof Moved)) throw error;
    }
  }
  const asked = [...states].filter(([, { type }]) => type === 'file' || type === 'directory');
  const attributes = readAttributes(asked);
  for (const [at, [, state]] of asked.entries()) state.attributes = attributes[at] || undefined;
  // Otherwise the access list of a file of the agent's could be put back on one of root's.
  const swapped = asked.flatMap(([path, state]) => (state.attributes === SWAPPED ? path : []));
  if (swapped.length === 0) return states;
  if (triesLeft === 0)
    throw new Error(`${textOf(swapped[0] as RawPath)} is replaced again and again`);
  for (const path of swapped) states.delete(path);
  return new Map([...states, ...capture(swapped, reading, triesLeft - 1)]);
}

// Setting a time loses a little of it.
const sameTime = (one: State, other: State) => Math.abs(one.mtimeMs - other.mtimeMs) < 0.01;

export function sameContent(one: State, other: State): boolean {
  if (one.type !== other.type || one.type !== 'file')
    return one.type === other.type && one.target === other.target;
  return one.digest && other.digest
    ? one.digest === other.digest
    : one.size === other.size && sameTime(one, other);
}

export const sameAccess = (one: State, other: State) =>
  (['mode', 'uid', 'gid', 'attributes'] as const).every((key) => one[key] === other[key]);

/** A file that had no holes must get none: the kernel refuses a swap file with holes. */
export const mayHaveHoles = ({ size, blocks = 0 }: State) => blocks * 512 < size;

/** In all that anyone would miss. A file that was merely touched is the same. */
export function isSame(one: State | undefined, other: State | undefined): boolean {
  if (!one || !other) return one === other;
  return sameContent(one, other) && sameAccess(one, other);
}

/** It has joined or left other names of the same file. */
export const isRelinked = (before: State, after: State) =>
  before.type === 'file' && before.inode !== after.inode && before.links + after.links > 2;

/** From one to the other takes only a change of access or time, and so no copy. */
export const keepsFile = (one: State, other: State) =>
  sameContent(one, other) && !isRelinked(one, other);

/** Whoever could write the present file may still have it open, so it must not get the rights of a setuid program. */
export const needsNewFile = (wanted: State, now: State) =>
  wanted.type === 'file' &&
  ((wanted.mode & 0o6000) !== 0 || hasCapabilities(wanted.attributes)) &&
  ((now.uid !== 0 && now.uid !== wanted.uid) || (now.mode & ~wanted.mode & 0o022) !== 0);

/** Without the device's number, which a restart can change. */
export const identityAt = (path: RawPath, inode: string) => `${inode.split(':')[1]} ${path}`;

export function hasChanged(before: State | undefined, after: State | undefined): boolean {
  if (!before || !after || !isSame(before, after)) return before !== after;
  return before.type === 'file' && (!sameTime(before, after) || isRelinked(before, after));
}
