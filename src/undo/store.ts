import {
  closeSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname } from 'node:path';
import { takeLock } from '../core/edit/lock.ts';
import { type ChangeSummary, changeNames, KEPT_MS } from '../core/gate/changes.ts';
import { makeRoomAfter, withReserve } from '../core/gate/reserve.ts';
import { sha256 } from '../core/hash.ts';
import { removeFile, removeTree } from '../core/host/remove.ts';
import { KIB, MIB } from '../core/limits.ts';
import { orUndefined } from '../core/problem.ts';
import { firstNames } from '../effects/words.ts';
import { flushDisksOf } from './disks.ts';
import { rawOf, textOf } from './pinned.ts';
import { type Change, FORMAT, isEmpty } from './record.ts';
import { writeWithHoles } from './sparse.ts';
import { detailLines } from './summary.ts';

// One user's changes, each in a directory NUMBER.RUN_ID with change.json, what the gate lists, and copies named by their digest.

const MOST_ROOM = 1024 * MIB;
const BLOCK_BYTES = 4 * KIB;
const LOCK_WAIT_MS = 60_000;
const FLUSHED_ONE_BY_ONE = 20;

export interface Stored {
  directory: string;
  change: Change;
}

/** `summary.json`, which is all that the gate reads. */
interface Listed {
  version: typeof FORMAT;
  bytes: number;
  /** What the change takes on the disk, with its records. Absent from the summaries of 2.2.0. */
  room?: number;
  summary: ChangeSummary;
}

export const nameInStore = ({ directory }: Stored) => basename(directory);

/** What a file of this size is likely to take on a disk. */
export const roomFor = (bytes: number) => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

function roomTakenBy(directory: string): number {
  const paths = [directory, ...readdirSync(directory).map((name) => `${directory}/${name}`)];
  return paths.reduce(
    (sum, path) => sum + (lstatSync(path, { throwIfNoEntry: false })?.blocks ?? 0) * 512,
    0,
  );
}

function flushDirectory(path: string): void {
  const descriptor = openSync(path, 'r');
  fsyncSync(descriptor);
  closeSync(descriptor);
}

/** JSON whose last member is the digest of the rest, so that root never restores an owner or a mode from a damaged record. */
const sealed = (json: string) => `${json.slice(0, -1)},"sha256":"${sha256(json)}"}`;
const SEAL_LENGTH = sealed('}').length;

/** Whole or not at all, and if `isLasting`, through a power cut too. */
export function writeJson(path: string, value: { version: typeof FORMAT }, isLasting = true): void {
  const text = sealed(JSON.stringify(value));
  try {
    withReserve(() => writeFileSync(`${path}.new`, text, { mode: 0o600, flush: isLasting }));
  } catch (error) {
    removeFile(`${path}.new`);
    throw error;
  }
  withReserve(() => renameSync(`${path}.new`, path));
  if (isLasting) flushDirectory(dirname(path));
}

/** Nothing for a record that is absent, damaged or of a later version. */
export function readJson<Value>(path: string): Value | undefined {
  const text = orUndefined(() => readFileSync(path, 'utf8')) ?? '';
  const json = `${text.slice(0, -SEAL_LENGTH)}}`;
  const value = text.endsWith(`,"sha256":"${sha256(json)}"}`)
    ? orUndefined(() => JSON.parse(json))
    : undefined;
  return value?.version === FORMAT ? value : undefined;
}

/** Writes copies under their digests. They are safe from a power cut once `flush` has returned. */
export function copier(directory: string) {
  const kept = new Set<string>();
  return {
    keep(digest: string, content: Buffer): void {
      if (kept.has(digest)) return;
      // By rename, since a change may share the file that is there.
      const descriptor = openSync(`${directory}/copy.new`, 'w', 0o600);
      try {
        writeWithHoles(descriptor, content);
        if (kept.size < FLUSHED_ONE_BY_ONE) fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      renameSync(`${directory}/copy.new`, `${directory}/${digest}`);
      kept.add(digest);
    },
    flush(): void {
      if (kept.size > FLUSHED_ONE_BY_ONE) flushDisksOf([rawOf(directory)]);
      if (kept.size > 0) flushDirectory(directory);
    },
  };
}

export function readChange(directory: string): Stored | undefined {
  const change = readJson<Change>(`${directory}/change.json`);
  return change && { directory, change };
}

/** Deletes all but the records and the copies that they name. A change that cannot be undone keeps those too. */
function dropUnneeded({ directory, change }: Stored): void {
  const needed = new Set(
    [...change.entries, ...(change.setAside ?? [])].map(({ before }) => before?.digest),
  );
  for (const name of readdirSync(directory)) {
    const isRecord = /^(change|summary)\.json$/.test(name);
    const isNeeded = needed.has(name) || (change.keepsAllCopies && /^[0-9a-f]{64}$/.test(name));
    if (!isRecord && !isNeeded) removeFile(`${directory}/${name}`);
  }
}

function detailsOf({ directory, change }: Stored): string {
  const names = (change.setAside ?? []).map(({ path }) => textOf(path));
  const kept =
    names.length > 0 ? [`the earlier content of ${firstNames(names)} is kept in ${directory}`] : [];
  return [...detailLines(change), ...kept].join('\n');
}

/** Once its command has ended, this also drops the copies that the change does not need. */
export function writeChange({ directory, change }: Stored): void {
  const { runId, startedAt, command, account, recorder, undone, bytes } = change;
  // An unknown command may well have changed what is not watched.
  const whyEmpty =
    change.scope.breadth === 'unknown'
      ? 'nothing that is watched has changed'
      : 'there is nothing to put back';
  const nothing = !recorder && isEmpty(change) ? whyEmpty : undefined;
  const whyNot = undone === 'yes' ? 'it has been undone' : (change.whyNot ?? nothing);
  const summary: ChangeSummary = {
    run_id: runId,
    time: new Date(startedAt).toISOString(),
    command,
    changed: account,
    can_undo: whyNot === undefined,
    why_not: whyNot,
  };
  // It comes back last, so that whatever a kill cuts short here is done again.
  removeFile(`${directory}/details.txt`);
  writeJson(`${directory}/change.json`, change);
  const listed: Listed = { version: FORMAT, bytes, room: 0, summary };
  if (recorder) {
    writeJson(`${directory}/summary.json`, listed, false);
    return;
  }
  dropUnneeded({ directory, change });
  const details = detailsOf({ directory, change });
  listed.room = roomTakenBy(directory) + roomFor(Buffer.byteLength(details));
  writeJson(`${directory}/summary.json`, listed, false);
  withReserve(() => writeFileSync(`${directory}/details.txt`, details, { mode: 0o600 }));
}

/** `purpose` names the lock. */
export async function locked<Result>(
  store: string,
  purpose: string,
  action: () => Result | Promise<Result>,
) {
  withReserve(() => mkdirSync(`${store}/${purpose}`, { recursive: true, mode: 0o700 }));
  for (const end = performance.now() + LOCK_WAIT_MS; performance.now() < end; ) {
    const sign = await takeLock(`${store}/${purpose}`, 0).catch(makeRoomAfter);
    if (!sign) continue;
    try {
      return await action();
    } finally {
      removeTree(sign);
    }
  }
  throw new Error(`another process is still ${purpose}`);
}

/** The caller chooses a run's id, and may give one twice. */
export function newDirectory(store: string, id: string): { directory: string; runId: string } {
  const names = changeNames(store);
  const number = Number.parseInt(names[0] ?? '0', 10) + 1;
  const runId = names.some((name) => name.endsWith(`.${id}`)) ? `${id.slice(0, 30)}-${number}` : id;
  withReserve(() => mkdirSync(`${store}/${number}.${runId}`, 0o700));
  return { directory: `${store}/${number}.${runId}`, runId };
}

/** A summary that is damaged, or does not give the room, is made again from its change. */
function listedIn(directory: string): Listed | undefined {
  const listed = readJson<Listed>(`${directory}/summary.json`);
  const stored = listed?.room === undefined && readChange(directory);
  if (!stored) return listed;
  writeChange(stored);
  return readJson<Listed>(`${directory}/summary.json`);
}

/** Drops the oldest changes, past the limits on room and age. */
export function trim(store: string): void {
  let total = 0;
  for (const directory of changeNames(store).map((name) => `${store}/${name}`)) {
    const listed = listedIn(directory);
    total += listed?.room ?? roomTakenBy(directory);
    const time = listed ? Date.parse(listed.summary.time) : statSync(directory).mtimeMs;
    const isOver = total > MOST_ROOM || Date.now() - time > KEPT_MS;
    if (isOver && !readChange(directory)?.change.recorder) removeTree(directory);
  }
}
