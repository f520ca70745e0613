import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { gateLayout, LOG_FILES, LOG_GENERATIONS } from '../core/gate/layout.ts';
import { ownName } from '../core/host/accounts.ts';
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
  recordRow,
  requestRow,
  Stories,
} from './log-rows.ts';
import { defaultPlace } from './setup/places.ts';
import { print, printError, type Subcommand } from './subcommand.ts';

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
const STATUSES = [
  ...resultSchema.shape.status.options.filter((status) => status !== 'running'),
  'failed',
];
const UNIT_SECS = { s: 1, m: 60, h: 3600, d: 86_400 };
const FOLLOW_POLL_MS = 250;

/** The files being written to, and those that rotation has set aside. */
function sources(
  given: string | undefined,
  { gate, user }: Values,
): { live: string[]; older: string[] } {
  const { logs, current } = gateLayout(user ?? ownName());
  const named = given ?? (gate || user ? undefined : readSettings(process.env).auditFile);
  if (named === undefined && (gate || user || existsSync(current))) {
    if (!orUndefined(() => readdirSync(logs)))
      throw new Error(`${logs} is missing, or only root may read it.`);
    const live = Object.values(LOG_FILES).map((name) => `${logs}/${name}`);
    const ages = Array.from(
      { length: LOG_GENERATIONS - 1 },
      (_, index) => LOG_GENERATIONS - 1 - index,
    );
    return { live, older: ages.flatMap((age) => live.map((path) => `${path}.${age}`)) };
  }
  const file = named ?? defaultPlace('audit.jsonl');
  if (!existsSync(file))
    throw new Error(
      `there is no audit file at ${file}. Name one, or set SUDO39_AUDIT_FILE as the client does.`,
    );
  return { live: [file], older: [] };
}

function readSince(text: string): number {
  const [, count, unit] = /^(\d+)([smhd])$/.exec(text) ?? [];
  const time = unit
    ? Date.now() - Number(count) * UNIT_SECS[unit as keyof typeof UNIT_SECS] * 1000
    : /^\d{4}-\d\d-\d\d/.test(text)
      ? Date.parse(text)
      : Number.NaN;
  if (Number.isNaN(time))
    throw new Error(
      `--since ${mention(text)} is neither an age such as 2h nor a date such as 2030-01-31.`,
    );
  return time;
}

function filterFrom({
  event,
  status,
  program,
  run,
  since,
}: Values): (record: StoredRecord) => boolean {
  const exact = Object.entries({
    event: event && readChoice(EVENTS)(event),
    status: status && readChoice(STATUSES)(status),
    run_id: run,
  }).filter(([, value]) => value);
  const earliest = since === undefined ? undefined : readSince(since);
  return (record) =>
    exact.every(([key, value]) => record[key] === value) &&
    (program === undefined ||
      paths.programName(String(record.program)) === paths.programName(program)) &&
    (earliest === undefined || Date.parse(String(record.time)) >= earliest);
}

export const command: Subcommand = {
  help: `sudo39 log [FILE] [OPTIONS]

Shows audit records: from FILE, else SUDO39_AUDIT_FILE, else your gate's log, else ${defaultPlace('audit.jsonl')}.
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
    const { live, older } = sources(positionals[0], values);
    const readers = [...older, ...live].map((path) => new AuditReader(path));

    const stories = process.stdout.isTTY && !json && !values.event ? new Stories() : undefined;

    function show(from: AuditReader[], last: number, isFollowing = false): void {
      const records: StoredRecord[] = [];
      for (const reader of from)
        for (const record of reader.read(follow))
          if (stories || isWanted(record)) records.push(record);
      records.sort((one, other) => Date.parse(String(one.time)) - Date.parse(String(other.time)));
      const latest = <Item>(items: Item[]) => items.slice(Math.max(0, items.length - last));
      if (stories) {
        const told = [...new Set(records.map((record) => stories.add(record)))];
        const wanted = told.filter(
          (story) => story.some(isWanted) && (!isFollowing || hasEnded(story)),
        );
        for (const story of latest(wanted)) print(requestRow(story));
      } else
        for (const record of latest(records))
          print(json ? escapeForTerminal(JSON.stringify(record)) : recordRow(record));
    }

    if (!json) print(stories ? REQUEST_HEADING : RECORD_HEADING);
    show(readers, Number(values.last ?? Infinity));
    const torn = readers.reduce((sum, reader) => sum + reader.torn, 0);
    if (torn > 0)
      printError(
        `${torn} ${torn === 1 ? 'line was' : 'lines were'} torn or not a record, and left out.`,
      );
    while (follow && process.stdout.writable) {
      await sleep(FOLLOW_POLL_MS);
      show(readers.slice(older.length), Infinity, true);
    }
    return 0;
  },
};
