import {
  closeSync,
  existsSync,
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
import { STAT_BLOCK_BYTES } from './state.ts';
import { detailLines } from './summary.ts';

// Reads and writes one user's store of changes. Each change is a directory NUMBER.RUN_ID. In it are
// the record (`change.json`), two files for display that are made from the record (`summary.json`
// and `details.txt`), copies of old content, each named by its SHA-256, and an empty file named
// `complete` once all of those have been written.

/** The most that one user's changes may take on the disk. */
const MOST_ROOM = 1024 * MIB;
const BLOCK_BYTES = 4 * KIB;
const LOCK_WAIT_MS = 60_000;
/** Up to this many copies are flushed singly. For more, the whole file system is flushed once. */
const FLUSHED_ONE_BY_ONE = 20;
const COPY_NAME = /^[0-9a-f]{64}$/;

export interface StoredChange {
  directory: string;
  change: Change;
}

/** `summary.json`, which is all that the gate reads. */
interface SummaryFile {
  version: typeof FORMAT;
  bytes: number;
  /** What the change takes on the disk, with its records. Absent from the summaries of 2.2.0. */
  room?: number;
  summary: ChangeSummary;
}

export const nameInStore = ({ directory }: StoredChange) => basename(directory);

/** What a file of this size is likely to take on a disk. */
export const roomFor = (bytes: number) => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

function roomTakenBy(directory: string): number {
  const paths = [directory, ...readdirSync(directory).map((name) => `${directory}/${name}`)];
  return paths.reduce(
    (sum, path) =>
      sum + (lstatSync(path, { throwIfNoEntry: false })?.blocks ?? 0) * STAT_BLOCK_BYTES,
    0,
  );
}

function flushDirectory(path: string): void {
  const descriptor = openSync(path, 'r');
  fsyncSync(descriptor);
  closeSync(descriptor);
}

/**
 * Adds a last member to a JSON object: the digest of the text without it. By this seal, root never
 * restores an owner or a mode from a damaged record.
 */
const addSeal = (json: string) => `${json.slice(0, -1)},"sha256":"${sha256(json)}"}`;
/** The length of `,"sha256":"DIGEST"}`. */
const SEAL_LENGTH = addSeal('}').length;

/**
 * Writes sealed JSON, whole or not at all. With `isDurable`, it outlasts a power cut too. On a full
 * disk, `withReserve` frees the room that the gate keeps for this, and tries again.
 */
export function writeJson(path: string, value: { version: typeof FORMAT }, isDurable = true): void {
  const text = addSeal(JSON.stringify(value));
  try {
    withReserve(() => writeFileSync(`${path}.new`, text, { mode: 0o600, flush: isDurable }));
  } catch (error) {
    removeFile(`${path}.new`);
    throw error;
  }
  withReserve(() => renameSync(`${path}.new`, path));
  if (isDurable) flushDirectory(dirname(path));
}

/** Reads what `writeJson` wrote. Undefined if it is absent, damaged or of a later version. */
export function readJson<Value>(path: string): Value | undefined {
  const text = orUndefined(() => readFileSync(path, 'utf8')) ?? '';
  const json = `${text.slice(0, -SEAL_LENGTH)}}`;
  const isIntact = text.endsWith(`,"sha256":"${sha256(json)}"}`);
  const value = isIntact ? orUndefined(() => JSON.parse(json)) : undefined;
  return value?.version === FORMAT ? value : undefined;
}

/** Writes copies under their digests. They are safe from a power cut once `flush` has returned. */
export function createCopier(directory: string) {
  const kept = new Set<string>();
  return {
    keep(digest: string, content: Buffer): void {
      if (kept.has(digest)) return;
      // A copy that is there already may be hard-linked into a change, so it is never written over.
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

export function readChange(directory: string): StoredChange | undefined {
  const change = readJson<Change>(`${directory}/change.json`);
  return change && { directory, change };
}

/** Deletes all in a change's directory but its record, its summary and the copies that it names. */
function dropUnneeded({ directory, change }: StoredChange): void {
  const needed = new Set(
    [...change.entries, ...(change.setAside ?? [])].map(({ before }) => before?.digest),
  );
  for (const name of readdirSync(directory)) {
    const isRecord = /^(change|summary)\.json$/.test(name);
    const isNeeded = needed.has(name) || (change.keepsAllCopies && COPY_NAME.test(name));
    if (!isRecord && !isNeeded) removeFile(`${directory}/${name}`);
  }
}

function detailsOf({ directory, change }: StoredChange): string {
  const names = (change.setAside ?? []).map(({ path }) => textOf(path));
  const kept =
    names.length > 0 ? [`the earlier content of ${firstNames(names)} is kept in ${directory}`] : [];
  return [...detailLines(change), ...kept].join('\n');
}

function whyNoUndo(change: Change): string | undefined {
  if (change.undone === 'yes') return 'it has been undone';
  if (change.whyNot !== undefined) return change.whyNot;
  if (change.recorder || !isEmpty(change)) return undefined;
  // An unknown command may well have changed what is not watched.
  return change.scope.breadth === 'unknown'
    ? 'nothing that is watched has changed'
    : 'there is nothing to put back';
}

function writeSummary({ directory, change }: StoredChange, room: number): void {
  const whyNot = whyNoUndo(change);
  const summary: ChangeSummary = {
    run_id: change.runId,
    time: new Date(change.startedAt).toISOString(),
    command: change.command,
    changed: change.account,
    can_undo: whyNot === undefined,
    why_not: whyNot,
  };
  const file: SummaryFile = { version: FORMAT, bytes: change.bytes, room, summary };
  // `false` skips the flush, since a summary that a power cut damages is made again.
  writeJson(`${directory}/summary.json`, file, false);
}

/**
 * Writes a change's record and its files for display. Once the command has ended, this also deletes
 * the copies that the change does not need. The change is marked as complete last of all, so that
 * `settleAbandoned` does again whatever a kill cuts short here.
 */
export function writeChange(stored: StoredChange): void {
  const { directory, change } = stored;
  removeFile(`${directory}/complete`);
  removeFile(`${directory}/details.txt`);
  writeJson(`${directory}/change.json`, change);
  if (change.recorder) {
    writeSummary(stored, 0);
    return;
  }

  dropUnneeded(stored);
  const details = detailsOf(stored);
  writeSummary(stored, roomTakenBy(directory) + roomFor(Buffer.byteLength(details)));
  withReserve(() => writeFileSync(`${directory}/details.txt`, details, { mode: 0o600 }));
  withReserve(() => writeFileSync(`${directory}/complete`, '', { mode: 0o600 }));
}

/**
 * Whether a change's command may still run, or the writing of the change was cut short. Version
 * 2.2.0 made no mark, so each of its changes is written once more, from its own record.
 */
export const isIncomplete = (directory: string) => !existsSync(`${directory}/complete`);

/** Runs `action` under one of the store's locks. `purpose` names it: "writing" or "undoing". */
export async function withStoreLock<Result>(
  store: string,
  purpose: string,
  action: () => Result | Promise<Result>,
) {
  withReserve(() => mkdirSync(`${store}/${purpose}`, { recursive: true, mode: 0o700 }));
  const deadline = performance.now() + LOCK_WAIT_MS;
  while (performance.now() < deadline) {
    // The 0 is a time that only the locks on Windows use. `takeLock` pauses between its own tries.
    const lockMarker = await takeLock(`${store}/${purpose}`, 0).catch(makeRoomAfter);
    if (!lockMarker) continue;
    try {
      return await action();
    } finally {
      removeTree(lockMarker);
    }
  }
  throw new Error(`another process is still ${purpose}`);
}

/**
 * Makes the next change's directory. The agent's side chooses `id`, so one in use gets a suffix.
 */
export function newDirectory(store: string, id: string): { directory: string; runId: string } {
  const names = changeNames(store);
  const number = Number.parseInt(names[0] ?? '0', 10) + 1;
  const isTaken = names.some((name) => name.endsWith(`.${id}`));
  const runId = isTaken ? `${id.slice(0, 30)}-${number}` : id;
  withReserve(() => mkdirSync(`${store}/${number}.${runId}`, 0o700));
  return { directory: `${store}/${number}.${runId}`, runId };
}

/**
 * Reads a summary. One that is damaged, or does not give the room, is made again from the record.
 */
function readOrRepairSummary(directory: string): SummaryFile | undefined {
  const file = readJson<SummaryFile>(`${directory}/summary.json`);
  if (file?.room !== undefined) return file;

  const stored = readChange(directory);
  if (!stored) return file;
  writeChange(stored);
  return readJson<SummaryFile>(`${directory}/summary.json`);
}

/** Drops the oldest changes, past the limits on room and age. One that is still open stays. */
export function trim(store: string): void {
  let total = 0;
  for (const directory of changeNames(store).map((name) => `${store}/${name}`)) {
    const file = readOrRepairSummary(directory);
    total += file?.room ?? roomTakenBy(directory);
    const time = file ? Date.parse(file.summary.time) : statSync(directory).mtimeMs;
    const isOver = total > MOST_ROOM || Date.now() - time > KEPT_MS;
    if (isOver && !readChange(directory)?.change.recorder) removeTree(directory);
  }
}
