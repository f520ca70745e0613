import { closeSync, fstatSync, lstatSync, openSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { systemTool } from '../core/host/programs.ts';
import { orUndefined } from '../core/problem.ts';
import { runTool } from '../core/process/run-tool.ts';
import { O_PATH } from '../effects/files/file-effect.ts';
import { mountsUnder, REMOTE_FILE_SYSTEM } from '../effects/files/walk.ts';
import { isWithin } from '../effects/sensitive.ts';
import { nameOf } from '../effects/words.ts';
import { bytesOf, type RawPath, rawOf, textOf } from './pinned.ts';

// The file systems that a change's files lie on. begin.ts notes them, so that an undo can tell if
// another disk is mounted in their place. Saving and restoring flush them against a power cut.

/**
 * A mounted file system. It is known by its top directory, since a reboot can change a device's
 * number. Part of the store's format.
 */
export interface Disk {
  mountPoint: RawPath;
  inode: number;
  /** When the top directory was made. Two disks of one kind give it the same inode. */
  birthMs?: number;
}

/**
 * The mounts that hold these paths or /etc, and the local ones that lie inside them. The root file
 * system is always there, and is left out.
 */
export function disksOf(places: { path: RawPath; isTree?: boolean }[]): Disk[] {
  const watched = [...places, { path: '/etc', isTree: true }];
  const disks: Disk[] = [];
  for (const [text, type] of mountsUnder('/')) {
    const mountPoint = rawOf(text);
    const holdsOne = watched.some(({ path }) => isWithin(path, mountPoint));
    const isInside =
      !REMOTE_FILE_SYSTEM.test(type) &&
      watched.some(({ path, isTree }) => isTree && isWithin(mountPoint, path));
    if (mountPoint === '/' || !(holdsOne || isInside)) continue;
    const top = entryAt(mountPoint);
    if (!top?.isDirectory()) continue;

    // A tmpfs is born anew at each boot. Where the kernel tells no time of birth, Node gives ctime.
    const hasBirth = type !== 'tmpfs' && top.birthtimeMs !== top.ctimeMs;
    disks.push({ mountPoint, inode: top.ino, birthMs: hasBirth ? top.birthtimeMs : undefined });
  }
  return disks;
}

/** lstat, or undefined if that fails. */
export const entryAt = (path: RawPath): Stats | undefined =>
  orUndefined(() => lstatSync(bytesOf(path), { throwIfNoEntry: false }));

/** Only files and directories are opened, since opening a device can make it act. */
const canBeOpened = (entry: Stats) => entry.isDirectory() || entry.isFile();

/** One path for each file system. For a path that cannot be opened, its directory is taken. */
function onePerDisk(paths: RawPath[]): RawPath[] {
  const found = new Map<number, RawPath>();
  const pending = new Set(paths);
  // The loop also visits what is added to the set meanwhile.
  for (const path of pending) {
    const entry = entryAt(path);
    if (!entry || !canBeOpened(entry)) pending.add(posix.dirname(path));
    else if (!found.has(entry.dev)) found.set(entry.dev, path);
  }
  return [...found.values()];
}

/** Runs `sync -f`, since Node has no call for syncfs. Returns why that failed, if it did. */
function flushDisk(path: RawPath): string | undefined {
  const sync = systemTool('sync');
  if (sync === undefined) return 'the program sync is not installed';
  const descriptor = openSync(bytesOf(path), O_PATH);
  try {
    if (!canBeOpened(fstatSync(descriptor))) return 'it has been replaced';
    const { status, stderr } = runTool([sync, '-f', '/proc/self/fd/3'], {
      stdio: ['ignore', 'ignore', 'pipe', descriptor],
    });
    if (status === 0) return undefined;
    // The cause is the last part of a message such as "sync: error syncing 'x': Input/output
    // error".
    return `${stderr}`.trim().split(': ').at(-1) || 'sync failed';
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Returns once all that was written to the file systems of these paths would outlast a power cut.
 * Throws if a disk fails to take it.
 */
export function flushDisksOf(paths: RawPath[]): void {
  for (const path of onePerDisk(paths)) {
    const cause = flushDisk(path);
    if (cause)
      throw new Error(`the disk of ${nameOf(textOf(path))} could not be flushed: ${cause}`);
  }
}
