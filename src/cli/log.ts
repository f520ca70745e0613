import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { gateLayout, LOG_FILES, LOG_GENERATIONS } from '../core/gate/layout.ts';
import { currentUserName } from '../core/host/accounts.ts';
import { paths } from '../core/host/paths.ts';
import { orUndefined } from '../core/problem.ts';
import { escapeForTerminal, mention } from '../core/text.ts';
import { resultSchema } from '../server/jobs/result-schema.ts';
import { readChoice } from '../server/settings/readers.ts';
import { readSettings } from '../server/settings/settings.ts';
import { AuditReader, type StoredRecord } from './audit-reader.ts';
import {
  hasEnded,
  RECORD_HEADING,
  REQUEST_HEADING,
  RecordGrouper,
  recordRow,
  requestRow,
} from './log-rows.ts';
import { defaultPath } from './setup/default-paths.ts';
import { print, printError, type Subcommand } from './subcommand.ts';

// `sudo39 log` finds the audit files, filters their records, and prints them. audit-reader.ts reads
// the files, and log-rows.ts lays out the rows.

const OPTIONS = {
  gate: { type: 'boolean' },
  user: { type: 'string' },
  event: { type: 'string' },
  status: { type: 'string' },
  program: { type: 'string' },
  run: { type: 'string' },
  since: { type: 'string' },
  last: { type: 'string', short: 'n' },
  follow: { type: 'boolean', short: 'f' },
  json: { type: 'boolean' },
} as const;

type Values = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];

const EVENTS = ['start', 'finish', 'deny', 'error', 'approval', 'policy_update'];
/**
 * The statuses that a record can have. No record is made of `running`, and `failed` marks a change
 * that left the policy faulty.
 */
const STATUSES = [
  ...resultSchema.shape.status.options.filter((status) => status !== 'running'),
  'failed',
];
const UNIT_SECS = { s: 1, m: 60, h: 3600, d: 86_400 };
const FOLLOW_POLL_MS = 250;

/** The audit files to read. */
interface LogFiles {
  /** Those that are being written to. */
  live: string[];
  /** Those that rotation has set aside, the oldest first. */
  rotated: string[];
}

function gateLogFiles(directory: string): LogFiles {
  if (!orUndefined(() => readdirSync(directory)))
    throw new Error(`${directory} is missing, or only root may read it.`);
  const live = Object.values(LOG_FILES).map((name) => `${directory}/${name}`);
  const rotated: string[] = [];
  for (let generation = LOG_GENERATIONS - 1; generation >= 1; generation--)
    rotated.push(...live.map((path) => `${path}.${generation}`));
  return { live, rotated };
}

/** The file that was given, else SUDO39_AUDIT_FILE, else the gate's log, else the default file. */
function findLogFiles(given: string | undefined, { gate, user }: Values): LogFiles {
  const layout = gateLayout(user ?? currentUserName());
  const wantsGate = gate || user;
  const named = given ?? (wantsGate ? undefined : readSettings(process.env).auditFile);
  if (named === undefined && (wantsGate || existsSync(layout.current)))
    return gateLogFiles(layout.logs);

  const file = named ?? defaultPath('audit.jsonl');
  if (!existsSync(file))
    throw new Error(
      `there is no audit file at ${file}. Name one, or set SUDO39_AUDIT_FILE as the client does.`,
    );
  return { live: [file], rotated: [] };
}

/** The time that --since names, as an age or as a date, in milliseconds since 1970. */
function readSince(text: string): number {
  const [, count, unit] = /^(\d+)([smhd])$/.exec(text) ?? [];
  let time = Number.NaN;
  if (unit) time = Date.now() - Number(count) * UNIT_SECS[unit as keyof typeof UNIT_SECS] * 1000;
  else if (/^\d{4}-\d\d-\d\d/.test(text)) time = Date.parse(text);

  if (Number.isNaN(time))
    throw new Error(
      `--since ${mention(text)} is neither an age such as 2h nor a date such as 2030-01-31.`,
    );
  return time;
}

const timeOf = (record: StoredRecord) => Date.parse(String(record.time));

/** The test that a record must pass, made from the options that filter. */
function filterFrom(values: Values): (record: StoredRecord) => boolean {
  const { event, status, program, run, since } = values;
  const requiredFields = Object.entries({
    event: event && readChoice(EVENTS)(event),
    status: status && readChoice(STATUSES)(status),
    run_id: run,
  }).filter(([, value]) => value);
  const earliest = since === undefined ? undefined : readSince(since);

  const hasFields = (record: StoredRecord) =>
    requiredFields.every(([key, value]) => record[key] === value);
  const hasProgram = (record: StoredRecord) =>
    program === undefined ||
    paths.programName(String(record.program)) === paths.programName(program);
  const isRecent = (record: StoredRecord) => earliest === undefined || timeOf(record) >= earliest;
  return (record) => hasFields(record) && hasProgram(record) && isRecent(record);
}

const lastOf = <Item>(items: Item[], count: number) =>
  items.slice(Math.max(0, items.length - count));

function reportSkippedLines(readers: AuditReader[]): void {
  const count = readers.reduce((sum, reader) => sum + reader.skippedLines, 0);
  if (count > 0)
    printError(
      `${count} ${count === 1 ? 'line was' : 'lines were'} torn or not a record, and left out.`,
    );
}

export const command: Subcommand = {
  help: `sudo39 log [FILE] [OPTIONS]

Shows audit records: from FILE, else SUDO39_AUDIT_FILE, else your gate's log, else ${defaultPath('audit.jsonl')}.
On a terminal each request takes one line, which --follow shows once it has ended. Piped, or with --event, each record does.

  --gate           your gate's log
  --user NAME      that user's gate's log
  --event NAME     ${EVENTS.join(', ')}
  --status NAME    such as exited or denied
  --program NAME   only this program
  --run ID         only this run
  --since WHEN     an age such as 30m, 2h or 7d, or a date such as 2030-01-31
  -n, --last N     only the last N
  -f, --follow     keep showing new records
  --json           one record to a line, as stored`,
  failureCode: 1,
  async run(args) {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    const { follow = false, json } = values;
    if (positionals.length > 1)
      throw new Error('name one file at most. A filter is an option, as in --event deny.');
    if (!/^\d+$/.test(values.last ?? '0')) throw new Error('--last takes a whole number.');

    const isWanted = filterFrom(values);
    const { live, rotated } = findLogFiles(positionals[0], values);
    const liveReaders = live.map((path) => new AuditReader(path));
    const allReaders = [...rotated.map((path) => new AuditReader(path)), ...liveReaders];
    const showsRequests = process.stdout.isTTY && !json && !values.event;
    const grouper = showsRequests ? new RecordGrouper() : undefined;

    /** Prints the last `count` rows of what the readers have not yet read. */
    function printNewRows(readers: AuditReader[], count: number, { onlyEnded = false } = {}): void {
      // A request's row is made of all its records, so those are filtered only after grouping.
      const records: StoredRecord[] = [];
      for (const reader of readers) {
        for (const record of reader.read(follow)) {
          if (grouper || isWanted(record)) records.push(record);
        }
      }
      records.sort((one, other) => timeOf(one) - timeOf(other));

      if (!grouper) {
        for (const record of lastOf(records, count))
          print(json ? escapeForTerminal(JSON.stringify(record)) : recordRow(record));
        return;
      }
      const groups = [...new Set(records.map((record) => grouper.add(record)))];
      const wanted = groups.filter(
        (group) => group.some(isWanted) && (!onlyEnded || hasEnded(group)),
      );
      for (const group of lastOf(wanted, count)) print(requestRow(group));
    }

    if (!json) print(grouper ? REQUEST_HEADING : RECORD_HEADING);
    printNewRows(allReaders, Number(values.last ?? Infinity));
    reportSkippedLines(allReaders);
    while (follow && process.stdout.writable) {
      await sleep(FOLLOW_POLL_MS);
      printNewRows(liveReaders, Infinity, { onlyEnded: true });
    }
    return 0;
  },
};
