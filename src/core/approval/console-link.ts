import { appendFileSync } from 'node:fs';
import type { Audit } from '../audit/record.ts';
import { orUndefined } from '../problem.ts';
import type { QuestionState } from '../protocol/messages.ts';
import { type AskingDirectory, openConsole } from './directory.ts';

// How an open console and those who ask it know of each other: through files in the private approvals directory.

export const NEWS = 'console.news';

export function stateOfQuestion(directory: AskingDirectory, id: string): QuestionState {
  const isUnanswered = orUndefined(() => directory.isUnanswered(id)) === true;
  return { isUnanswered, isInConsole: isUnanswered && openConsole(directory) !== undefined };
}

/** The log, with each run's start and end told to an open console too. */
export function tellingConsole(directory: AskingDirectory, audit: Audit): Audit {
  return (record) => {
    const problem = audit(record);
    const isNews = record.program !== undefined && record.event !== 'approval' && !problem;
    if (isNews && openConsole(directory))
      orUndefined(() =>
        appendFileSync(directory.privateFile(NEWS), `${JSON.stringify(record)}\n`, { mode: 0o600 }),
      );
    return problem;
  };
}
