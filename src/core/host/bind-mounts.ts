import { closeSync, constants, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../problem.ts';

// Finds out whether a file is bind-mounted somewhere, for edits and undo. A container that has
// mounted a single file holds on to it, whatever is later renamed over its name. Such a file must
// be written in place, or the container never sees the change.

/** Linux's flag for a descriptor that only names a file and does not open it. Node lacks it. */
const O_PATH = 0o10000000;

interface Mount {
  id: string;
  device: string;
  /** What is mounted, as a path from the top of its own file system. */
  source: string;
  mountPoint: string;
}

/**
 * The mounts that a process sees. Paths are read as latin1, so that names which are not UTF-8
 * compare byte by byte.
 */
function mountsOf(pid: string): Mount[] {
  // The kernel writes a space in a path as \040, and likewise a tab, line break or backslash.
  const decodePath = (path: string) =>
    path.replace(/\\([0-7]{3})/g, (_escape, octal) =>
      String.fromCharCode(Number.parseInt(octal, 8)),
    );
  const table = orUndefined(() => readFileSync(`/proc/${pid}/mountinfo`, 'latin1')) ?? '';
  return (table.match(/[^\n]+/g) ?? []).map((line) => {
    const [id = '', , device = '', source = '', mountPoint = ''] = line.split(' ');
    return { id, device, source: decodePath(source), mountPoint: decodePath(mountPoint) };
  });
}

/** The device and source of every mount that any process sees. */
function allSources(): Set<string> {
  const sources = new Set<string>();
  const viewsRead = new Set<string>();
  const pids = (orUndefined(() => readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name));
  for (const pid of pids) {
    // Processes with the same mount namespace and root directory have the same table.
    const view =
      orUndefined(() => readlinkSync(`/proc/${pid}/ns/mnt`) + readlinkSync(`/proc/${pid}/root`)) ??
      pid;
    if (viewsRead.has(view)) continue;
    const mounts = mountsOf(pid);
    if (mounts.length > 0) viewsRead.add(view);
    for (const { device, source } of mounts) sources.add(`${device} ${source}`);
  }
  return sources;
}

/** The device and source that a bind mount of this file would have. */
function asSource(path: string | Buffer, ownMounts: Mount[]): string | undefined {
  const descriptor = openSync(path, O_PATH | constants.O_NOFOLLOW);
  try {
    const info = readFileSync(`/proc/self/fdinfo/${descriptor}`, 'utf8');
    const mountId = /^mnt_id:\s*(\d+)/m.exec(info)?.[1];
    const mount = ownMounts.find(({ id }) => id === mountId);
    const real = readlinkSync(`/proc/self/fd/${descriptor}`, 'latin1');
    if (!mount) return undefined;
    return `${mount.device} ${posix.join(mount.source, posix.relative(mount.mountPoint, real))}`;
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Reads the mount tables once, and returns a test of whether a file is the source of a bind mount
 * for any process.
 */
export function makeBindMountTest(): (path: string | Buffer) => boolean {
  if (process.platform !== 'linux') return () => false;
  const sources = allSources();
  const ownMounts = mountsOf('self');
  return (path) => sources.has(orUndefined(() => asSource(path, ownMounts)) ?? '');
}
