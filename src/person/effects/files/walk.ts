import { lstatSync, opendirSync, readFileSync, type Stats } from 'node:fs';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import type { Command } from '../command.ts';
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
/** A look at these may never return. */
const REMOTE = /^(nfs|cifs|smb|ceph|9p|afs|fuse(?!blk)|autofs)/;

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
export function walk({ deadline }: Pick<Command, 'deadline'>, top: Found, most = MOST_ENTRIES): Walked {
  const [found, mounts] = [[top], mountsUnder(top.path)];
  // As bytes, since a name need not be UTF-8.
  const pending: Buffer[] = top.entry.isDirectory() ? [Buffer.from(top.path.replace(/\/$/, ''))] : [];
  const isOver = () => found.length > most || performance.now() > deadline;
  let isCut = false;

  function add(raw: Buffer): void {
    const path = raw.toString();
    const isRemote = REMOTE.test(mounts.get(path) ?? '');
    const entry = isRemote ? undefined : lstatSync(raw, { throwIfNoEntry: false });
    isCut ||= isRemote;
    if (entry) found.push(path.includes('\ufffd') ? { path, entry, raw: raw.toString('latin1') } : { path, entry });
    if (entry?.isDirectory()) pending.push(raw);
  }

  for (let at = 0; at < pending.length && !isOver(); at++) {
    const prefix = Buffer.concat([pending[at] as Buffer, Buffer.from('/')]);
    let directory: ReturnType<typeof opendirSync> | undefined;
    try {
      directory = opendirSync(prefix, { encoding: 'latin1', bufferSize: 512 });
      for (let next = directory.readSync(); next && !isOver(); next = directory.readSync())
        add(Buffer.concat([prefix, Buffer.from(next.name, 'latin1')]));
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
