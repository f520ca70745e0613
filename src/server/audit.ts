import type { Writable } from 'node:stream';
import { pino } from 'pino';
import { appendLine } from '../core/audit/file.ts';
import type { Audit } from '../core/audit/record.ts';
import { MIB } from '../core/limits.ts';
import type { Problem } from '../core/problem.ts';
import { escapeForTerminal } from '../core/text.ts';
import { auditFileObstacle } from '../ui/audit-obstacle.ts';

// Some clients never read stderr. Past this backlog its copies are dropped, and counted, rather than held.
const STDERR_BACKLOG_BYTES = 4 * MIB;

function toFile(file: string, line: string): Problem | undefined {
  try {
    appendLine(file, line);
    return undefined;
  } catch (error) {
    const { cause, fix } = auditFileObstacle(file, error);
    return {
      code: 'audit_failed',
      message: escapeForTerminal(
        `Nothing was done, because it could not be recorded in ${file}: ${cause}.`,
      ),
      hint: escapeForTerminal(`Since ${cause}, the user must ${fix}.`),
    };
  }
}

export function createAudit(file: string | undefined, stderr: Writable | undefined): Audit {
  let line = '';
  let dropped = 0;
  const logger = pino(
    {
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    {
      write(formatted) {
        line = escapeForTerminal(formatted.trimEnd());
      },
    },
  );

  function toStderr(): void {
    if (!stderr) return;
    if (stderr.writableLength > STDERR_BACKLOG_BYTES) {
      dropped++;
      return;
    }
    stderr.write(`${line}\n`);
    if (dropped === 0) return;
    logger.warn({
      event: 'warning',
      message: `${dropped} records were left out of stderr, which nobody was reading.`,
    });
    stderr.write(`${line}\n`);
    dropped = 0;
  }

  return (record) => {
    logger[record.event === 'warning' ? 'warn' : 'info'](record);
    // Warnings come at start-up, which must leave no trace on disk.
    const problem =
      file !== undefined && record.event !== 'warning' ? toFile(file, line) : undefined;
    toStderr();
    return problem;
  };
}
