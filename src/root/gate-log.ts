import { spawn } from 'node:child_process';
import { existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { appendLine } from '../core/audit/file.ts';
import type { Audit } from '../core/audit/record.ts';
import { LOG_FILES, LOG_GENERATIONS } from '../core/gate/layout.ts';
import { fillReserve, RESERVE, withReserve } from '../core/gate/reserve.ts';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { errnoOf, messageOf, orUndefined, succeeds } from '../core/problem.ts';
import { clip, escapeForTerminal } from '../core/text.ts';

export const LOG_FILE_BYTES = 8 * MIB;
const SYSLOG_CHARACTERS = 900;
const ABANDONED_LOCK_MS = 60_000;

/** Several gates may find the log too large at once. One takes the lock and looks again; the others write on. */
function rotate(path: string): void {
  const lock = `${path}.lock`;
  if (!succeeds(() => writeFileSync(lock, '', { flag: 'wx' }))) {
    if (Math.abs(Date.now() - statSync(lock).mtimeMs) > ABANDONED_LOCK_MS) rmSync(lock);
    return;
  }
  try {
    if (statSync(path).size <= LOG_FILE_BYTES) return;
    for (let age = LOG_GENERATIONS - 1; age > 0; age--) {
      orUndefined(() => renameSync(age === 1 ? path : `${path}.${age - 1}`, `${path}.${age}`));
    }
  } finally {
    rmSync(lock);
  }
}

/** Node cannot write to a datagram socket, so one `logger` stays up beside the gate. */
function openSyslog(): Writable | undefined {
  const logger =
    ['/dev/log', '/var/run/syslog'].some((socket) => existsSync(socket)) && systemTool('logger');
  if (!logger) return undefined;
  const child = spawn(logger, ['-t', 'sudo39', '-p', 'authpriv.notice'], {
    env: {},
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  for (const source of [child, child.stdin]) source.on('error', () => {});
  return child.stdin;
}

/** The directory's own mode says who may read the log. */
export function createGateLog(directory: string, caller: string): Audit {
  const syslog = openSyslog();
  if (directory.startsWith(`${dirname(RESERVE)}/`)) fillReserve();
  return (record) => {
    const line = escapeForTerminal(
      JSON.stringify({ time: new Date().toISOString(), caller, ...record }),
    );
    const path = `${directory}/${record.event === 'deny' || record.status === 'needs_approval' ? LOG_FILES.refused : LOG_FILES.ran}`;
    if (syslog && syslog.writableLength < MIB) syslog.write(`${clip(line, SYSLOG_CHARACTERS)}\n`);
    try {
      const size = withReserve(() => appendLine(path, line, 0o644));
      if (size > LOG_FILE_BYTES) orUndefined(() => rotate(path));
      return undefined;
    } catch (error) {
      const cause = messageOf(error);
      const message = escapeForTerminal(
        `Nothing was done, because the gate could not record it: ${cause}.`,
      );
      const facts = { is: 'unrecorded', path, errno: errnoOf(error), cause } as const;
      return { code: 'audit_failed', message, hint: 'Tell the user.', facts };
    }
  };
}
