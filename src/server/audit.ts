import type { Writable } from 'node:stream';
import { pino } from 'pino';
import { appendLine } from '../core/audit/file.ts';
import type { Audit } from '../core/audit/record.ts';
import { MIB } from '../core/limits.ts';
import type { Problem } from '../core/problem.ts';
import { escapeForTerminal } from '../core/text.ts';
import { auditFileObstacle } from '../ui/audit-obstacle.ts';

// The server's audit log. Each record is one line of JSON, which goes to the audit file and to
// stderr. The gate keeps a log of its own.

/** Some clients never read stderr. Past this backlog, records for it are counted and dropped. */
const STDERR_BACKLOG_BYTES = 4 * MIB;

/** Returns the problem to report if the line could not be written. */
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

/**
 * Either destination may be absent. The returned function gives a problem if the file refuses a
 * record.
 */
export function createAudit(file: string | undefined, stderr: Writable | undefined): Audit {
  // pino only formats here: each call of the logger leaves its line in this variable.
  let line = '';
  let dropped = 0;
  const logger = pino(
    {
      // This leaves out the process id and the host name, which pino would add to every record.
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

    // stderr is being read again, so say how much it has missed.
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
