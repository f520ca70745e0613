import { readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import { CONSOLE_NEWS_FILE } from '../../core/approval/console-link.ts';
import { CONSOLE_MARKER, openConsole } from '../../core/approval/directory.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { withReserve } from '../../core/gate/reserve.ts';
import { removeFile } from '../../core/host/remove.ts';
import { TOOL_NAME } from '../../core/policy/request.ts';
import { orUndefined, succeeds } from '../../core/problem.ts';
import { clip, typedLine } from '../../core/text.ts';

// The console's side of two files in the approvals directory. A marker file with its process id
// tells askers that a console is open. They then append the audit record of each run's start and
// end to a news file, which the console reads and shows between questions.

/** One line of the news file: an audit record, or ready-made text from a server before 2.2.0. */
export type NewsItem = AuditRecord | string;

/** What an audit record has as `changed` when the run changed nothing at all. */
export const NOTHING_CHANGED = 'nothing';

/** The columns of a line of news: the time as HH:MM:SS, two spaces, the status, and the command. */
const TIME_COLUMNS = 8;
const STATUS_COLUMNS = 9;
const COMMAND_INDENT = ' '.repeat(20);

/**
 * An undo as a person would type it. Its record has `one` or `since`, and then the stored changes
 * as NUMBER.RUN_ID. The last of those is the oldest, which is the one that the person named.
 */
function undoAsTyped(args: string[]): string[] {
  const since = `${args[0]}`.endsWith('since') ? ['--since'] : [];
  const runId = args.slice(-1).map((name) => name.replace(/^\d+\./, ''));
  return ['sudo39', 'undo', ...since, ...runId];
}

/** The command that an audit record is about, as one line. */
export function commandIn({ program, args }: AuditRecord): string {
  const words = [program, args].flat().flatMap((word) => (word === undefined ? [] : `${word}`));
  return typedLine(program === TOOL_NAME.undo ? undoAsTyped(words.slice(1)) : words);
}

/** What the console prints for one item of news. */
export function newsLines(item: NewsItem): string[] {
  if (typeof item === 'string') return [item];

  const { event, status, code, exit_code, edit_status, changed, warning } = item;
  const ending = edit_status ?? (exit_code === undefined ? (status ?? code) : `exit ${exit_code}`);
  const state = event === 'start' ? 'started' : `${ending}`;
  const time = new Date().toTimeString().slice(0, TIME_COLUMNS);

  const lines = [`${time}  ${state.padEnd(STATUS_COLUMNS)} ${clip(commandIn(item), 300)}`];
  if (changed && changed !== NOTHING_CHANGED) lines.push(`${COMMAND_INDENT}${changed}`);
  if (warning) lines.push(`Warning: ${warning}`);
  return lines;
}

function parseNewsItem(line: string): NewsItem {
  const record = line.startsWith('{') && orUndefined(() => JSON.parse(line));
  return record || line;
}

/** Writes the marker file which says that this process is the console. Throws if another is. */
export function announceConsole(directory: ApprovalDirectory) {
  const otherPid = openConsole(directory);
  if (otherPid) {
    throw new Error(
      `a console is open already, as process ${otherPid}. Use that one, or close it with q.`,
    );
  }
  const markerFile = directory.privateFile(CONSOLE_MARKER);
  const newsFile = directory.privateFile(CONSOLE_NEWS_FILE);
  const setAsideFile = directory.privateFile(`${CONSOLE_NEWS_FILE}.taken`);

  /** Writes the marker afresh, to show that the console is still alive. */
  function renew(): void {
    const draft = `${markerFile}.new`;
    withReserve(() => writeFileSync(draft, `${process.pid}`, { mode: 0o600 }));
    // Windows replaces no file while someone is reading it. A new time on the old one does as well.
    const isReplaced = succeeds(() => renameSync(draft, markerFile));
    if (!isReplaced) utimesSync(markerFile, new Date(), new Date());
  }

  /** Removes the marker and any unread news. */
  function takeDown(): void {
    for (const path of [markerFile, newsFile, setAsideFile]) removeFile(path);
  }

  /**
   * Returns the news that the previous call set aside, and sets the current file aside for the
   * next call. By the time that a file is read, nobody is still writing to it.
   */
  function takeNews(): NewsItem[] {
    const text = orUndefined(() => readFileSync(setAsideFile, 'utf8')) ?? '';
    const hasMoreNews = succeeds(() => renameSync(newsFile, setAsideFile));
    if (!hasMoreNews) removeFile(setAsideFile);

    const wholeLines = text.split('\n').slice(0, -1);
    return wholeLines.map(parseNewsItem);
  }

  // A console that was killed leaves its files behind.
  takeDown();
  renew();
  return { renew, takeDown, takeNews };
}
