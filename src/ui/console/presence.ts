import { readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import type { ApprovalDirectory } from '../../core/approval/answering.ts';
import { NEWS } from '../../core/approval/console-link.ts';
import { openConsole, SIGN } from '../../core/approval/directory.ts';
import type { AuditRecord } from '../../core/audit/record.ts';
import { UNDO } from '../../core/gate/changes.ts';
import { withReserve } from '../../core/gate/reserve.ts';
import { removeFile } from '../../core/host/remove.ts';
import { orUndefined, succeeds } from '../../core/problem.ts';
import { clip, typedLine } from '../../core/text.ts';

/** An undo's plan lists the stored changes as NUMBER.RUN_ID, the oldest last. */
function undoAsTyped(args: string[]): string[] {
  const since = `${args[0]}`.endsWith('since') ? ['--since'] : [];
  return ['sudo39', 'undo', ...since, ...args.slice(-1).map((name) => name.replace(/^\d+\./, ''))];
}

export function commandIn({ program, args }: AuditRecord): string {
  const words = [program, args].flat().flatMap((word) => (word === undefined ? [] : `${word}`));
  return typedLine(program === UNDO ? undoAsTyped(words.slice(1)) : words);
}

/** Servers before 2.2.0 word their own. */
export function newsLines(record: AuditRecord | string): string[] {
  if (typeof record === 'string') return [record];
  const { event, status, code, exit_code, edit_status, changed, warning } = record;
  const end = edit_status ?? (exit_code === undefined ? (status ?? code) : `exit ${exit_code}`);
  const [what, command] = [event === 'start' ? 'started' : end, commandIn(record)];
  return [
    `${new Date().toTimeString().slice(0, 8)}  ${`${what}`.padEnd(9)} ${clip(command, 300)}`,
    ...(changed && changed !== 'nothing' ? [`${' '.repeat(20)}${changed}`] : []),
    ...(warning ? [`Warning: ${warning}`] : []),
  ];
}

/** For the console itself. Throws if another is open. */
export function putUpSign(directory: ApprovalDirectory) {
  const other = openConsole(directory);
  if (other)
    throw new Error(
      `a console is open already, as process ${other}. Use that one, or close it with q.`,
    );
  const [sign, news, taken] = [SIGN, NEWS, `${NEWS}.taken`].map((name) =>
    directory.privateFile(name),
  ) as [string, string, string];
  function renew(): void {
    withReserve(() => writeFileSync(`${sign}.new`, `${process.pid}`, { mode: 0o600 }));
    // Windows replaces no file while someone is reading it.
    if (!succeeds(() => renameSync(`${sign}.new`, sign))) utimesSync(sign, new Date(), new Date());
  }
  function takeDown(): void {
    for (const path of [sign, news, taken]) removeFile(path);
  }
  /** A file is read one call after it was set aside, when nobody is still writing to it. */
  function takeNews(): (AuditRecord | string)[] {
    const lines = orUndefined(() => readFileSync(taken, 'utf8').split('\n').slice(0, -1)) ?? [];
    if (!succeeds(() => renameSync(news, taken))) removeFile(taken);
    return lines.map(
      (line) => (line.startsWith('{') && orUndefined(() => JSON.parse(line))) || line,
    );
  }
  takeDown();
  renew();
  return { renew, takeDown, takeNews };
}
