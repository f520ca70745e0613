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
import { installAgain } from './gate-troubles.ts';
import type { Trouble } from './trouble.ts';

const READ_ONLY = Object.assign(new Error('the file system is read-only'), { code: 'EROFS' });

/** From the mount table, since to a user who may not write there anyway, the kernel says only that. */
function isMountedReadOnly(directory: string): boolean {
  const real = `${realpathSync(directory)}/`;
  const mounts = (orUndefined(() => readFileSync('/proc/self/mounts', 'utf8')) ?? '')
    .split('\n')
    .flatMap((line) => {
      const [, escaped, , options = ''] = line.split(' ');
      const point = escaped?.replace(/\\(\d{3})/g, (_escape, octal) =>
        String.fromCharCode(Number.parseInt(octal, 8)),
      );
      return point && real.startsWith(point.replace(/\/?$/, '/'))
        ? { depth: point.length, options }
        : [];
    });
  return /^ro\b/.test(mounts.sort((one, other) => one.depth - other.depth).at(-1)?.options ?? '');
}

function requireRoom(place: string, needsNewFile: boolean): void {
  // A file system that keeps no count gives 0 for its totals.
  const disk = orUndefined(() => statfsSync(place));
  if (disk?.blocks && disk.bavail === 0) throw DISK_FULL;
  if (needsNewFile && disk?.files && disk.ffree === 0) throw DISK_FULL;
}

/** Throws what this user's next record would. */
function tryOwnFile(path: string): void {
  const entry = statSync(path, { throwIfNoEntry: false });
  if (entry && !entry.isFile()) throw NOT_REGULAR;
  if (entry) closeSync(openSync(path, constants.O_RDWR | constants.O_APPEND));
  else accessSync(`${dirname(path)}/.`, constants.W_OK | constants.X_OK);
  requireRoom(entry ? path : dirname(path), !entry);
}

/** Throws what root's next record would, as far as this user can see. */
function tryRootsFile(path: string): void {
  const directory = dirname(path);
  if (isMountedReadOnly(directory)) throw READ_ONLY;
  requireRoom(directory, false);
  const entry = statSync(path, { throwIfNoEntry: false });
  if (entry && !entry.isFile()) throw NOT_REGULAR;
  if (!entry) requireRoom(directory, true);
}

function ofAuditFile(path: string): Obstacle[] {
  try {
    tryOwnFile(path);
    return [];
  } catch (error) {
    return [auditFileObstacle(path, error)];
  }
}

function ofGateLog(gate: Session['gate']): Obstacle[] {
  for (const path of Object.values(LOG_FILES).map((name) => `${gate.layout.logs}/${name}`)) {
    try {
      tryRootsFile(path);
    } catch (error) {
      // A directory that is closed to this user is no obstacle to root.
      if (errnoOf(error) !== 'EACCES') return [obstacleTo(path, error, installAgain(gate))];
    }
  }
  return [];
}

/** What keeps the audit file or the gate's log from taking a record. Changes nothing on disk. */
export function auditTroubles({ settings: { auditFile }, gate }: Session): Trouble[] {
  const worded = (effect: string, obstacles: Obstacle[]) =>
    obstacles.map(({ cause, fix }) => ({
      message: escapeForTerminal(`${effect}: ${cause}.`),
      fix: escapeForTerminal(fix),
    }));
  return [
    ...worded(
      'Nothing can run, since the audit file takes no record',
      auditFile ? ofAuditFile(auditFile) : [],
    ),
    ...worded(
      "The gate's log is at fault, and it runs nothing unrecorded",
      gate.isInstalled() ? ofGateLog(gate) : [],
    ),
  ];
}
