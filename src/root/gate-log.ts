import { spawn } from 'node:child_process';
import { existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { appendLine } from '../core/audit/file.ts';
import type { Audit, AuditRecord } from '../core/audit/record.ts';
import { LOG_FILES, LOG_GENERATIONS } from '../core/gate/layout.ts';
import { fillReserve, RESERVE, withReserve } from '../core/gate/reserve.ts';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { errnoOf, messageOf, orUndefined, type Problem, succeeds } from '../core/problem.ts';
import { clip, escapeForTerminal } from '../core/text.ts';

// The audit log of one user's gate, which the gate, the approver and `forget` all write. Each
// record is a line of JSON in one of root's files, and a shortened copy goes to syslog.

/** A log file is rotated once it passes this size. */
export const LOG_FILE_BYTES = 8 * MIB;
const SYSLOG_CHARACTERS = 900;
const SYSLOG_SOCKETS = ['/dev/log', '/var/run/syslog'];
const ABANDONED_LOCK_MS = 60_000;

/**
 * Renames the log to LOG.1, LOG.1 to LOG.2, and so on. Several gates may find it too large at once.
 * The one that gets the lock checks the size again and rotates, and the others go on writing.
 */
function rotate(path: string): void {
  const lock = `${path}.lock`;
  const hasLock = succeeds(() => writeFileSync(lock, '', { flag: 'wx' }));
  if (!hasLock) {
    const isAbandoned = Math.abs(Date.now() - statSync(lock).mtimeMs) > ABANDONED_LOCK_MS;
    if (isAbandoned) rmSync(lock);
    return;
  }

  try {
    if (statSync(path).size <= LOG_FILE_BYTES) return;
    for (let age = LOG_GENERATIONS - 1; age > 0; age--) {
      const younger = age === 1 ? path : `${path}.${age - 1}`;
      orUndefined(() => renameSync(younger, `${path}.${age}`));
    }
  } finally {
    rmSync(lock);
  }
}

/**
 * Returns a stream whose lines go to syslog, if the host has one. Node cannot write to a Unix
 * datagram socket, so the stream is the stdin of a `logger` that stays up beside this process.
 */
function openSyslog(): Writable | undefined {
  const hasSyslog = SYSLOG_SOCKETS.some((socket) => existsSync(socket));
  const logger = hasSyslog && systemTool('logger');
  if (!logger) return undefined;

  const child = spawn(logger, ['-t', 'sudo39', '-p', 'authpriv.notice'], {
    env: {},
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  for (const source of [child, child.stdin]) source.on('error', () => {});
  return child.stdin;
}

/** Refusals have a file of their own, so that they cannot push out the record of what ran. */
function logFileFor({ event, status }: AuditRecord): string {
  const didNotRun = event === 'deny' || status === 'needs_approval';
  return didNotRun ? LOG_FILES.refused : LOG_FILES.ran;
}

function logFailure(path: string, error: unknown): Problem {
  const cause = messageOf(error);
  const message = escapeForTerminal(
    `Nothing was done, because the gate could not record it: ${cause}.`,
  );
  const facts = { is: 'unrecorded', path, errno: errnoOf(error), cause } as const;
  return { code: 'audit_failed', message, hint: 'Tell the user.', facts };
}

/**
 * Returns the function that writes a record to the log in `directory`. `caller` is the gate's user.
 */
export function createGateLog(directory: string, caller: string): Audit {
  const syslog = openSyslog();
  // The reserve is disk space that is set aside so that records can be written on a full disk.
  const isBesideReserve = directory.startsWith(`${dirname(RESERVE)}/`);
  if (isBesideReserve) fillReserve();

  return (record) => {
    const time = new Date().toISOString();
    const line = escapeForTerminal(JSON.stringify({ time, caller, ...record }));
    const path = `${directory}/${logFileFor(record)}`;
    // If syslog falls behind, it misses lines. They do not pile up in memory.
    if (syslog && syslog.writableLength < MIB) syslog.write(`${clip(line, SYSLOG_CHARACTERS)}\n`);

    try {
      // The file is readable by all, since the directory's mode says who can get at it.
      const size = withReserve(() => appendLine(path, line, 0o644));
      if (size > LOG_FILE_BYTES) orUndefined(() => rotate(path));
      return undefined;
    } catch (error) {
      return logFailure(path, error);
    }
  };
}
