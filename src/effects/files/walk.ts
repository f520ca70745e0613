import { lstatSync, opendirSync, readFileSync, type Stats } from 'node:fs';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { isWithin } from '../sensitive.ts';

// Lists a directory tree within a limit of time and size, for the predictors and for undo. It
// follows no link, and keeps out of network file systems.

/** A path that exists, with what `lstat` says of it. */
export interface Found {
  path: string;
  entry: Stats;
  /** The path's bytes as latin1, if they are not UTF-8. `path` then cannot be opened. */
  raw?: string;
}

export interface Walked {
  /** Each directory comes before what it holds. */
  found: Found[];
  /**
   * There may be more: the tree is too large, or a part of it is closed to us or lies on the
   * network.
   */
  isCut: boolean;
  /** Mount points at or under the top. */
  mounts: string[];
}

export const MOST_ENTRIES = 100_000;
const NOT_ASCII = /[\u0080-\u00ff]/;
/** The types of file system on which even an `lstat` may never return. */
export const REMOTE_FILE_SYSTEM = /^(nfs|cifs|smb|ceph|9p|afs|fuse(?!blk)|autofs)/;

/** Whether it is a device, a pipe or a socket. */
export const isSpecialFile = ({ entry }: Found) =>
  !entry.isFile() && !entry.isDirectory() && !entry.isSymbolicLink();

/** The type of each file system that is mounted at or under `top`, by its mount point. */
export function mountsUnder(top: string): Map<string, string> {
  const lines = (orUndefined(() => readFileSync('/proc/self/mounts', 'utf8')) ?? '').split('\n');
  // The kernel writes a space in a path as \040.
  const unescaped = (text: string) =>
    text.replace(/\\([0-7]{3})/g, (_all, code) => String.fromCharCode(parseInt(code, 8)));
  const mounts = lines
    .map((line) => line.split(' '))
    .map(([, path = '', type = '']) => [unescaped(path), type] as const);
  return new Map(mounts.filter(([path]) => path !== '' && isWithin(path, top)));
}

/** All that is at and under a path. It follows no link. */
export function walk(
  { deadline }: Pick<Invocation, 'deadline'>,
  top: Found,
  most = MOST_ENTRIES,
): Walked {
  const found = [top];
  const mounts = mountsUnder(top.path);
  // The directories to list. More are added as they are found.
  const pending: Found[] = top.entry.isDirectory() ? [top] : [];
  const isOver = () => found.length > most || performance.now() > deadline;
  let isCut = false;

  /** Adds one entry of a directory. `name` is in latin1, so that it keeps its exact bytes. */
  function add(parent: Found, name: string): void {
    const prefix = parent.path === '/' ? '' : parent.path;
    // Most names are ASCII, and need no converting.
    let bytes: Buffer | undefined;
    if (parent.raw || NOT_ASCII.test(name)) {
      const rawPrefix = parent.raw ?? Buffer.from(prefix).toString('latin1');
      bytes = Buffer.from(`${rawPrefix}/${name}`, 'latin1');
    }
    const path = bytes?.toString() ?? `${prefix}/${name}`;
    const isRemote = mounts.size > 0 && REMOTE_FILE_SYSTEM.test(mounts.get(path) ?? '');
    const entry = isRemote ? undefined : lstatSync(bytes ?? path, { throwIfNoEntry: false });
    isCut ||= isRemote;
    if (!entry) return;

    const child: Found = { path, entry };
    // Decoding puts U+FFFD in place of bytes that are not UTF-8.
    if (bytes && path.includes('\ufffd')) child.raw = bytes.toString('latin1');
    found.push(child);
    if (entry.isDirectory()) pending.push(child);
  }

  for (const parent of pending) {
    if (isOver()) break;
    const place = parent.raw ? Buffer.from(parent.raw, 'latin1') : parent.path;
    let directory: ReturnType<typeof opendirSync> | undefined;
    try {
      directory = opendirSync(place, { encoding: 'latin1', bufferSize: 512 });
      for (let next = directory.readSync(); next && !isOver(); next = directory.readSync())
        add(parent, next.name);
    } catch (error) {
      isCut ||= errnoOf(error) !== 'ENOENT';
    }
    directory?.closeSync();
  }
  return { found, isCut: isCut || isOver(), mounts: [...mounts.keys()] };
}

/** Whether a directory is empty. False if it cannot be read. */
export function isEmptyDirectory(path: string): boolean {
  const directory = orUndefined(() => opendirSync(path));
  const first = directory?.readSync();
  directory?.closeSync();
  return first === null;
}
