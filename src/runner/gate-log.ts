import { spawn } from 'node:child_process';
import { existsSync, renameSync } from 'node:fs';
import type { Writable } from 'node:stream';
import type { Audit } from '../audit/audit.ts';
import { appendLine } from '../audit/file.ts';
import { systemTool } from '../host/programs.ts';
import { MIB } from '../limits.ts';
import { messageOf, orUndefined } from '../problem.ts';
import { clip, inert } from '../text.ts';
import { LOG_FILES, LOG_GENERATIONS } from './gate-layout.ts';

export const LOG_FILE_BYTES = 8 * MIB;
const SYSLOG_CHARACTERS = 900;

function rotate(path: string): void {
  for (let age = LOG_GENERATIONS - 1; age > 0; age--) {
    orUndefined(() => renameSync(age === 1 ? path : `${path}.${age - 1}`, `${path}.${age}`));
  }
}

/** Node cannot write to a datagram socket, so one `logger` stays up beside the gate. */
function openSyslog(): Writable | undefined {
  const logger = ['/dev/log', '/var/run/syslog'].some((socket) => existsSync(socket)) && systemTool('logger');
  if (!logger) return undefined;
  const child = spawn(logger, ['-t', 'sudo39', '-p', 'authpriv.notice'], {
    env: {},
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  for (const source of [child, child.stdin]) source.on('error', () => {});
  return child.stdin;
}

/** The folder's own mode says who may read the log. */
export function createGateLog(folder: string, caller: string): Audit {
  const syslog = openSyslog();
  return (record) => {
    const line = inert(JSON.stringify({ time: new Date().toISOString(), caller, ...record }));
    const path = `${folder}/${record.event === 'deny' || record.status === 'needs_approval' ? LOG_FILES.refused : LOG_FILES.ran}`;
    if (syslog && syslog.writableLength < MIB) syslog.write(`${clip(line, SYSLOG_CHARACTERS)}\n`);
    try {
      if (appendLine(path, line, 0o644) > LOG_FILE_BYTES) rotate(path);
      return undefined;
    } catch (error) {
      const message = `Nothing was done, because the gate could not record it: ${inert(messageOf(error))}.`;
      return {
        code: 'audit_failed',
        message,
        hint: 'An administrator must make room on the disk, or run `sudo39 install` again.',
      };
    }
  };
}
