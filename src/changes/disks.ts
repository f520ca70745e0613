import { spawnSync } from 'node:child_process';
import { lstatSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { systemTool } from '../core/host/programs.ts';
import { orUndefined } from '../core/problem.ts';
import { mountsUnder, REMOTE } from '../person/effects/files/walk.ts';
import { isWithin } from '../person/effects/sensitive.ts';
import { nameOf } from '../person/effects/words.ts';
import { bytesOf, type RawPath, rawOf, textOf, withPinned } from './pinned.ts';

// The file systems that a change's files lie on: telling one from another, and writing them out.

/** A mounted file system, known by its top directory, since a restart can change a device's number. Part of the store's format. */
export interface Disk {
  mountPoint: RawPath;
  inode: number;
  /** When the top directory was made. Two disks of one kind give it the same inode. */
  birthMs?: number;
}

/** The mounts that hold these places or /etc, and those that lie inside them. The root file system is always there, and is left out. */
export function disksOf(places: { path: RawPath; isTree?: boolean }[]): Disk[] {
  const watched = [...places, { path: '/etc', isTree: true }];
  const disks: Disk[] = [];
  for (const [text, type] of mountsUnder('/')) {
    const mountPoint = rawOf(text);
    const holdsOne = watched.some(({ path }) => isWithin(path, mountPoint));
    const isInside = !REMOTE.test(type) && watched.some(({ path, isTree }) => isTree && isWithin(mountPoint, path));
    if (mountPoint === '/' || !(holdsOne || isInside)) continue;
    const top = entryAt(mountPoint);
    if (!top?.isDirectory()) continue;
    // A tmpfs is made anew at each boot. Where the kernel tells no time of birth, Node gives the time of the last change.
    const hasBirth = type !== 'tmpfs' && top.birthtimeMs !== top.ctimeMs;
    disks.push({ mountPoint, inode: top.ino, birthMs: hasBirth ? top.birthtimeMs : undefined });
  }
  return disks;
}

export const entryAt = (path: RawPath): Stats | undefined =>
  orUndefined(() => lstatSync(bytesOf(path), { throwIfNoEntry: false }));

/** One path for each file system. A path that is gone stands for the nearest directory that is left. */
function onePerDisk(paths: RawPath[]): RawPath[] {
  const found = new Map<number, RawPath>();
  const pending = new Set(paths);
  for (const path of pending) {
    const entry = entryAt(path);
    const canBeOpened = entry !== undefined && (entry.isDirectory() || entry.isFile());
    if (!canBeOpened) pending.add(posix.dirname(path));
    else if (!found.has(entry.dev)) found.set(entry.dev, path);
  }
  return [...found.values()];
}

/** Returns once all that was written to the file systems of these paths would outlast a power cut. Throws if a disk fails to take it. */
export function flushDisksOf(paths: RawPath[]): void {
  const sync = systemTool('sync');
  if (sync === undefined) throw new Error('the program sync is not installed, so no disk can be flushed');
  for (const path of onePerDisk(paths)) {
    const { status, stderr } = withPinned(path, (_pin, descriptor) =>
      spawnSync(sync, ['-f', '/proc/self/fd/3'], { stdio: ['ignore', 'ignore', 'pipe', descriptor], env: {} }),
    );
    if (status === 0) continue;
    const cause = `${stderr}`.trim().split(': ').at(-1);
    throw new Error(`the disk of ${nameOf(textOf(path))} could not be flushed: ${cause}`);
  }
}
