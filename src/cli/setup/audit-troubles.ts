import {
  accessSync,
  closeSync,
  constants,
  openSync,
  readFileSync,
  realpathSync,
  statfsSync,
  statSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { DISK_FULL, NOT_REGULAR } from '../../core/audit/file.ts';
import { LOG_FILES } from '../../core/gate/layout.ts';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import type { Session } from '../../server/session.ts';
import { auditFileObstacle, type Obstacle, obstacleTo } from '../../ui/audit-obstacle.ts';
import { reinstallCommand } from './gate-troubles.ts';
import type { Trouble } from './trouble.ts';

// The checks that `sudo39 doctor` makes of the audit file and of the gate's log. Nothing runs
// unless it can be recorded, so this finds out whether a record could be written, without writing
// one.

const READ_ONLY = Object.assign(new Error('the file system is read-only'), { code: 'EROFS' });

/** In the mount table, a space or the like in a path is a backslash and three octal digits. */
const unescapeMountPoint = (text: string) =>
  text.replace(/\\(\d{3})/g, (_escape, octal) => String.fromCharCode(Number.parseInt(octal, 8)));

/**
 * Whether the directory is on a read-only mount. This reads the mount table, because a user who may
 * not write there anyway is told only "permission denied".
 */
function isMountedReadOnly(directory: string): boolean {
  const realPath = `${realpathSync(directory)}/`;
  const table = orUndefined(() => readFileSync('/proc/self/mounts', 'utf8')) ?? '';

  // The mount that counts is the deepest above the directory, and of equal ones the last.
  let deepest = { point: '', options: '' };
  for (const line of table.split('\n')) {
    // A line reads like `/dev/sda1 /var ext4 ro,relatime 0 0`, with `ro` or `rw` first in its
    // options.
    const [_device, escapedPoint = '', _type, options = ''] = line.split(' ');
    const point = unescapeMountPoint(escapedPoint);
    const isAbove = point !== '' && realPath.startsWith(point.endsWith('/') ? point : `${point}/`);
    if (isAbove && point.length >= deepest.point.length) deepest = { point, options };
  }
  return /^ro\b/.test(deepest.options);
}

/** Throws if the disk has no free block or, where a new file is needed, no free inode. */
function requireRoom(place: string, needsNewFile: boolean): void {
  // A file system that keeps no count gives 0 for its totals.
  const disk = orUndefined(() => statfsSync(place));
  if (disk?.blocks && disk.bavail === 0) throw DISK_FULL;
  if (needsNewFile && disk?.files && disk.ffree === 0) throw DISK_FULL;
}

/** Throws the error that this user would get in writing the next record. */
function checkUserCanWrite(path: string): void {
  const entry = statSync(path, { throwIfNoEntry: false });
  if (entry && !entry.isFile()) throw NOT_REGULAR;
  if (entry) closeSync(openSync(path, constants.O_RDWR | constants.O_APPEND));
  else accessSync(`${dirname(path)}/.`, constants.W_OK | constants.X_OK);
  requireRoom(entry ? path : dirname(path), !entry);
}

/** Throws the error that root would get in writing the next record, as far as this user can see. */
function checkRootCanWrite(path: string): void {
  const directory = dirname(path);
  if (isMountedReadOnly(directory)) throw READ_ONLY;
  // A record always needs a free block. It needs a free inode only if the log has yet to be made.
  requireRoom(directory, false);
  const entry = statSync(path, { throwIfNoEntry: false });
  if (entry && !entry.isFile()) throw NOT_REGULAR;
  if (!entry) requireRoom(directory, true);
}

function auditFileObstacles(path: string): Obstacle[] {
  try {
    checkUserCanWrite(path);
    return [];
  } catch (error) {
    return [auditFileObstacle(path, error)];
  }
}

function gateLogObstacles(gate: Session['gate']): Obstacle[] {
  for (const path of Object.values(LOG_FILES).map((name) => `${gate.layout.logs}/${name}`)) {
    try {
      checkRootCanWrite(path);
    } catch (error) {
      // A directory that is closed to this user is no obstacle to root.
      if (errnoOf(error) !== 'EACCES') return [obstacleTo(path, error, reinstallCommand(gate))];
    }
  }
  return [];
}

function asTroubles(consequence: string, obstacles: Obstacle[]): Trouble[] {
  return obstacles.map(({ cause, fix }) => ({
    message: escapeForTerminal(`${consequence}: ${cause}.`),
    fix: escapeForTerminal(fix),
  }));
}

/** What keeps the audit file or the gate's log from taking a record. Changes nothing on disk. */
export function auditTroubles({ settings: { auditFile }, gate }: Session): Trouble[] {
  const ofAuditFile = auditFile ? auditFileObstacles(auditFile) : [];
  const ofGateLog = gate.isInstalled() ? gateLogObstacles(gate) : [];
  return [
    ...asTroubles('Nothing can run, since the audit file takes no record', ofAuditFile),
    ...asTroubles("The gate's log is at fault, and it runs nothing unrecorded", ofGateLog),
  ];
}
