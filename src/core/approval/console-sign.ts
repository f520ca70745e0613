import { appendFileSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import type { Audit, AuditRecord } from '../audit/record.ts';
import { removeFile } from '../host/remove.ts';
import { orUndefined, succeeds } from '../problem.ts';
import type { QuestionState } from '../protocol/messages.ts';
import { clip, typedLine } from '../text.ts';
import { type ApprovalDirectory, openConsole, SIGN } from './directory.ts';

// How an open console and those who ask it know of each other: through files in the private approvals directory.

const NEWS = 'console.news';

export function stateOfQuestion(directory: ApprovalDirectory, id: string): QuestionState {
  const isUnanswered = orUndefined(() => directory.isUnanswered(id)) === true;
  return { isUnanswered, isInConsole: isUnanswered && openConsole(directory) !== undefined };
}

function newsOf({ event, program, args, status, code, exit_code, edit_status }: AuditRecord): string {
  const end = edit_status ?? (exit_code === undefined ? (status ?? code) : `exit ${exit_code}`);
  const what = event === 'start' ? 'started' : end;
  const command = typedLine(
    [program, args]
      .flat()
      .filter((word) => word !== undefined)
      .map(String),
  );
  return `${new Date().toTimeString().slice(0, 8)}  ${`${what}`.padEnd(9)} ${clip(command, 300)}`;
}

/** The log, with each run's start and end told to an open console too. */
export function tellingConsole(directory: ApprovalDirectory, audit: Audit): Audit {
  return (record) => {
    const problem = audit(record);
    const isNews = record.program !== undefined && record.event !== 'approval' && !problem;
    if (isNews && openConsole(directory))
      orUndefined(() => appendFileSync(directory.privateFile(NEWS), `${newsOf(record)}\n`, { mode: 0o600 }));
    return problem;
  };
}

/** For the console itself. Throws if another is open. */
export function putUpSign(directory: ApprovalDirectory) {
  const other = openConsole(directory);
  if (other) throw new Error(`a console is open already, as process ${other}. Use that one, or close it with q.`);
  const [sign, news, taken] = [SIGN, NEWS, `${NEWS}.taken`].map((name) => directory.privateFile(name)) as [
    string,
    string,
    string,
  ];
  function renew(): void {
    writeFileSync(`${sign}.new`, `${process.pid}`, { mode: 0o600 });
    // Windows replaces no file while someone is reading it.
    if (!succeeds(() => renameSync(`${sign}.new`, sign))) utimesSync(sign, new Date(), new Date());
  }
  function takeDown(): void {
    for (const path of [sign, news, taken]) removeFile(path);
  }
  /** A file is read one call after it was set aside, when nobody is still writing to it. */
  function takeNews(): string[] {
    const lines = orUndefined(() => readFileSync(taken, 'utf8').split('\n').slice(0, -1)) ?? [];
    if (!succeeds(() => renameSync(news, taken))) removeFile(taken);
    return lines;
  }
  takeDown();
  renew();
  return { renew, takeDown, takeNews };
}
