import { lstatSync, opendirSync, readFileSync, type Stats } from 'node:fs';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { isWithin } from '../sensitive.ts';

export interface Found {
  path: string;
  entry: Stats;
  /** Its bytes as latin1, where they are not UTF-8. */
  raw?: string;
}

export interface Walked {
  /** Each directory comes before what it holds. */
  found: Found[];
  /** There may be more: the tree is too large, or a part of it is closed to us or lies on the network. */
  isCut: boolean;
  /** Mount points at or under the top. */
  mounts: string[];
}

export const MOST_ENTRIES = 100_000;
const NOT_ASCII = /[\u0080-\u00ff]/;
/** A look at these may never return. */
export const REMOTE = /^(nfs|cifs|smb|ceph|9p|afs|fuse(?!blk)|autofs)/;

export function mountsUnder(top: string): Map<string, string> {
  const lines = (orUndefined(() => readFileSync('/proc/self/mounts', 'utf8')) ?? '').split('\n');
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
  const [found, mounts] = [[top], mountsUnder(top.path)];
  const pending: Found[] = top.entry.isDirectory() ? [top] : [];
  const isOver = () => found.length > most || performance.now() > deadline;
  let isCut = false;

  /** The name is in latin1. Where all is ASCII, as most is, no bytes need converting. */
  function add(parent: Found, name: string): void {
    const prefix = parent.path === '/' ? '' : parent.path;
    const bytes =
      parent.raw || NOT_ASCII.test(name)
        ? Buffer.from(`${parent.raw ?? Buffer.from(prefix).toString('latin1')}/${name}`, 'latin1')
        : undefined;
    const path = bytes?.toString() ?? `${prefix}/${name}`;
    const isRemote = mounts.size > 0 && REMOTE.test(mounts.get(path) ?? '');
    const entry = isRemote ? undefined : lstatSync(bytes ?? path, { throwIfNoEntry: false });
    isCut ||= isRemote;
    if (!entry) return;
    found.push(
      bytes && path.includes('\ufffd')
        ? { path, entry, raw: bytes.toString('latin1') }
        : { path, entry },
    );
    if (entry.isDirectory()) pending.push(found.at(-1) as Found);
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

/** Not if it is closed to us. */
export function isEmptyDirectory(path: string): boolean {
  const directory = orUndefined(() => opendirSync(path));
  const first = directory?.readSync();
  directory?.closeSync();
  return first === null;
}
