import { accessSync, constants, fstatSync } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf, orUndefined } from '../core/problem.ts';
import { mountsUnder } from '../effects/files/walk.ts';
import { isWithin } from '../effects/sensitive.ts';
import { nameOf } from '../effects/words.ts';
import { readLocks } from './attributes.ts';
import { type Disk, entryAt } from './disks.ts';
import { type FileMove, staysInPlace } from './file-plan.ts';
import { bytesOf, type RawPath, textOf, withPinned } from './pinned.ts';
import type { Change } from './record.ts';
import type { States } from './state.ts';

// Finds what would stop even root part of the way through an undo, or send its files to the wrong
// disk. undo-plan.ts asks before anything is touched.

const showPath = (path: RawPath) => nameOf(textOf(path));

function isMounted({ mountPoint, inode, birthMs }: Disk): boolean {
  const top = entryAt(mountPoint);
  return top?.ino === inode && (birthMs === undefined || top.birthtimeMs === birthMs);
}

/**
 * Whether a directory lies on another file system than when it was `recorded`, as DEVICE:INODE. A
 * reboot can change the device's number, so it is enough that the directory has the same inode, or
 * is on the device of `mountPoint`, where that is known.
 */
function isOnOtherDisk(
  directory: RawPath,
  recorded: string,
  mountPoint: RawPath | undefined,
): boolean {
  const [device, inode] = recorded.split(':').map(Number);
  // A symbolic link above the directory does not count as another disk. The undo either takes that
  // link away first, or refuses because of it.
  const now = orUndefined(() => withPinned(directory, (_pin, descriptor) => fstatSync(descriptor)));
  // A directory that is gone tells nothing about its disk, and file-plan.ts deals with it.
  if (!now?.isDirectory() || now.dev === device || now.ino === inode) return false;
  // Both numbers differ. That is also so for a directory that was made anew on the same disk, after
  // a reboot, and only the device of the mount point tells the two cases apart.
  return mountPoint === undefined || now.dev !== entryAt(mountPoint)?.dev;
}

/** Says which disk of a change is not where it was, if one is not. */
export function diskObstacle({ runId, entries, disks }: Change): string | undefined {
  const deepestFirst = disks?.toSorted(
    (one, other) => other.mountPoint.length - one.mountPoint.length,
  );
  const mounted = new Set(disks?.filter(isMounted));
  const checked = new Set<RawPath>();
  for (const { path, before, after } of entries) {
    const disk = deepestFirst?.find(({ mountPoint }) => isWithin(path, mountPoint));
    if (disk && !mounted.has(disk))
      return `the disk that was at ${showPath(disk.mountPoint)} during ${runId} is not mounted there`;

    // The directory may be on another disk all the same, as when one was mounted over it since.
    const directory = posix.dirname(path);
    const recorded = (before ?? after)?.parent;
    if (recorded === undefined || path === disk?.mountPoint || checked.has(directory)) continue;
    checked.add(directory);
    // `disks` leaves out the root file system, so a path on none of them was on that. The records
    // of 2.2.0 have no `disks` at all, and then the mount point is unknown.
    const mountPoint = disks && (disk?.mountPoint ?? '/');
    if (isOnOtherDisk(directory, recorded, mountPoint))
      return `${showPath(directory)} is not on the disk that it was on during ${runId}`;
  }
  return undefined;
}

function whyNotWritable(path: RawPath): string | undefined {
  try {
    accessSync(bytesOf(path), constants.W_OK);
    return undefined;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    return errnoOf(error) === 'EROFS' ? 'is on a read-only disk' : 'cannot be written';
  }
}

/** Says which move the kernel would refuse, if any. `present` has their paths and directories. */
export function moveObstacle(moves: FileMove[], present: States): string | undefined {
  const mounts = mountsUnder('/');
  // Each file or directory that will be written, with a path that cannot be put back without that.
  const changed = new Map<RawPath, RawPath>();
  for (const move of moves) {
    const { path, before, now } = move;
    changed.set(path, path);
    if (staysInPlace(move)) continue;
    changed.set(posix.dirname(path), path);
    // A file that is a mount can still be given its old content.
    const isFileForFile = before?.type === 'file' && now?.type === 'file';
    if (now && !isFileForFile && mounts.has(textOf(path)))
      return `something is mounted at ${showPath(path)}`;
  }

  // Only files and directories have chattr's flags, and the check of access would follow a link.
  const paths = [...changed.keys()].filter((path) =>
    ['file', 'directory'].includes(`${present.get(path)?.type}`),
  );
  const locks = readLocks(paths);
  for (const [at, path] of paths.entries()) {
    const why = locks[at] ? `is ${locks[at]}` : whyNotWritable(path);
    if (!why) continue;
    const dependent = changed.get(path) ?? path;
    const subject = dependent === path ? 'it' : 'its directory';
    return `${showPath(dependent)} cannot be put back: ${subject} ${why}`;
  }
  return undefined;
}
