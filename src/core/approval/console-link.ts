import { appendFileSync } from 'node:fs';
import type { Audit } from '../audit/record.ts';
import { orUndefined } from '../problem.ts';
import type { QuestionState } from '../protocol/messages.ts';
import { type AskingDirectory, openConsole } from './directory.ts';

// The console is the terminal screen in which a person answers questions. The gate and the server
// reach it only through files in the approvals directory, and these functions are their side of
// that.

/** The file of audit records, one on a line, from which an open console shows what has run. */
export const CONSOLE_NEWS_FILE = 'console.news';

/** Tells whether a question still waits, and whether a console is open to show it. */
export function stateOfQuestion(directory: AskingDirectory, id: string): QuestionState {
  const isUnanswered = orUndefined(() => directory.isUnanswered(id)) === true;
  return { isUnanswered, isInConsole: isUnanswered && openConsole(directory) !== undefined };
}

/** Wraps an audit log, so that an open console also gets each run's start, end or denial. */
export function copyRecordsToConsole(directory: AskingDirectory, audit: Audit): Audit {
  return (record) => {
    const problem = audit(record);
    const isAboutRun = record.program !== undefined && record.event !== 'approval';
    if (isAboutRun && !problem && openConsole(directory)) {
      const line = `${JSON.stringify(record)}\n`;
      orUndefined(() =>
        appendFileSync(directory.privateFile(CONSOLE_NEWS_FILE), line, { mode: 0o600 }),
      );
    }
    return problem;
  };
}
