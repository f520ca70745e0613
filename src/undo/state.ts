import { fstatSync, readlinkSync, type Stats } from 'node:fs';
import { sha256 } from '../core/hash.ts';
import { readFirstBytes } from '../core/host/caller.ts';
import { errnoOf, messageOf } from '../core/problem.ts';
import { hasCapabilities, readAttributes, SWAPPED } from './attributes.ts';
import { inParent, LinkOnTheWay, type RawPath, textOf, withPinned } from './pinned.ts';

// Reads the state of a path (its type, access and content), and compares two states. Recording a
// change and undoing one both rest on this.

/** The unit of `Stats.blocks`. */
export const STAT_BLOCK_BYTES = 512;
export const SETUID_OR_SETGID = 0o6000;
export const GROUP_OR_OTHERS_WRITE = 0o022;
const PERMISSION_BITS = 0o7777;

/** What is at one path. Part of the store's format. */
export interface State {
  /** `link` is a symbolic link. `special` is a socket, pipe or device. */
  type: 'file' | 'directory' | 'link' | 'special';
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtimeMs: number;
  ctimeMs: number;
  /** As DEVICE:INODE. */
  inode: string;
  /** The number of hard links. */
  links: number;
  /** The room that it takes, in units of 512 bytes. Absent from the records of 2.2.0. */
  blocks?: number;
  /** The inode of the directory that it was found in. */
  parent?: string;
  /** The SHA-256 of a file's content, unless that was too large to read. */
  digest?: string;
  /** Where a symbolic link leads. */
  target?: RawPath;
  /** The extended attributes, in the form that attributes.ts describes. */
  attributes?: string;
}

export type States = Map<RawPath, State>;

export const inodeOf = ({ dev, ino }: Stats) => `${dev}:${ino}`;

function typeOf(entry: Stats): State['type'] {
  if (entry.isFile()) return 'file';
  if (entry.isDirectory()) return 'directory';
  return entry.isSymbolicLink() ? 'link' : 'special';
}

/** The part of a state that lstat tells. `capture` gives the whole. */
export function stateOf(entry: Stats): State {
  const { mode, uid, gid, size, mtimeMs, ctimeMs, nlink, blocks } = entry;
  return {
    type: typeOf(entry),
    mode: mode & PERMISSION_BITS,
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

/** How much content `capture` may read. A file that does not fit gets no digest. */
export interface ReadBudget {
  /** For all files together. It is counted down as they are read. */
  bytesLeft: number;
  /** For any one file. */
  largest?: number;
  /** Is given each file's content, to save a copy. */
  keep?(path: RawPath, digest: string, content: Buffer): void;
}

function captureOne(path: RawPath, budget: ReadBudget): State {
  return withPinned(path, (pin, descriptor, directory) => {
    const state = stateOf(fstatSync(descriptor));
    state.parent = inodeOf(fstatSync(directory));
    if (state.type === 'link')
      state.target = inParent(path, (name) => readlinkSync(name, 'latin1'));

    const isTooLarge = state.size > Math.min(budget.bytesLeft, budget.largest ?? Infinity);
    if (state.type !== 'file' || isTooLarge) return state;
    const content = readFirstBytes(pin, state.size);
    if (!content) return state;

    budget.bytesLeft -= content.length;
    state.digest = sha256(content);
    try {
      budget.keep?.(path, state.digest, content);
    } catch (error) {
      // The error's code is dropped, since `capture` would take ENOENT for a path that is absent.
      throw new Error(messageOf(error));
    }
    return state;
  });
}

/** Whether a failed call means only that nothing is at that path. */
export const meansAbsent = (error: unknown) =>
  error instanceof LinkOnTheWay || ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(`${errnoOf(error)}`);

/** The full state of each path. One that is absent, or lies behind a symbolic link, is left out. */
export function capture(paths: Iterable<RawPath>, budget: ReadBudget, triesLeft = 3): States {
  const states: States = new Map();
  for (const path of paths) {
    try {
      states.set(path, captureOne(path, budget));
    } catch (error) {
      if (!meansAbsent(error)) throw error;
    }
  }

  const asked = [...states].filter(([, { type }]) => type === 'file' || type === 'directory');
  const attributes = readAttributes(asked);
  for (const [at, [, state]] of asked.entries()) state.attributes = attributes[at] || undefined;

  // A path that was replaced before its attributes were read is captured again. Otherwise the
  // access list of a file of the agent's could be put back on one of root's.
  const swapped = asked.filter(([, state]) => state.attributes === SWAPPED).map(([path]) => path);
  if (swapped.length === 0) return states;
  if (triesLeft === 0)
    throw new Error(`${textOf(swapped[0] as RawPath)} is replaced again and again`);
  for (const path of swapped) states.delete(path);
  return new Map([...states, ...capture(swapped, budget, triesLeft - 1)]);
}

/** Compares within 10 microseconds, since setting a file's time loses a little precision. */
const sameTime = (one: State, other: State) => Math.abs(one.mtimeMs - other.mtimeMs) < 0.01;

/** Any two directories are the same. Files that lack a digest are compared by size and time. */
export function sameContent(one: State, other: State): boolean {
  if (one.type !== other.type) return false;
  if (one.type !== 'file') return one.target === other.target;
  if (one.digest && other.digest) return one.digest === other.digest;
  return one.size === other.size && sameTime(one, other);
}

export const sameAccess = (one: State, other: State) =>
  (['mode', 'uid', 'gid', 'attributes'] as const).every((key) => one[key] === other[key]);

/** Whether a file was sparse. One that was not must get no holes: a swap file may have none. */
export const mayHaveHoles = ({ size, blocks = 0 }: State) => blocks * STAT_BLOCK_BYTES < size;

/** Whether content and access are the same, or both are absent. Times do not count. */
export function isSame(one: State | undefined, other: State | undefined): boolean {
  if (!one || !other) return one === other;
  return sameContent(one, other) && sameAccess(one, other);
}

/** Whether the path leads to another file now, and the old or the new one has more hard links. */
export const isRelinked = (before: State, after: State) =>
  before.type === 'file' && before.inode !== after.inode && before.links + after.links > 2;

/** Whether a change of access or time is enough to go from one state to the other. */
export const isRestorableWithoutCopy = (one: State, other: State) =>
  sameContent(one, other) && !isRelinked(one, other);

/**
 * Whether a file must be made anew, even if its content is right. Whoever could write the present
 * file may still have it open, so that file must not become setuid or get capabilities.
 */
export function needsNewFile(wanted: State, now: State): boolean {
  if (wanted.type !== 'file') return false;
  const isPrivileged = (wanted.mode & SETUID_OR_SETGID) !== 0 || hasCapabilities(wanted.attributes);
  const hasOtherOwner = now.uid !== 0 && now.uid !== wanted.uid;
  const hasOtherWriters = (now.mode & ~wanted.mode & GROUP_OR_OTHERS_WRITE) !== 0;
  return isPrivileged && (hasOtherOwner || hasOtherWriters);
}

/** "INODE PATH", from DEVICE:INODE. The device's number is left out, as a reboot can change it. */
export const identityAt = (path: RawPath, inode: string) => `${inode.split(':')[1]} ${path}`;

/**
 * Whether a record needs an entry for this. Unlike `isSame`, a file's time and hard links count.
 */
export function hasChanged(before: State | undefined, after: State | undefined): boolean {
  if (!before || !after) return before !== after;
  if (!isSame(before, after)) return true;
  return before.type === 'file' && (!sameTime(before, after) || isRelinked(before, after));
}
