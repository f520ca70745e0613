import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { rename, utimes, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { sha256 } from '../hash.ts';
import { paths } from '../host/paths.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { MIB } from '../limits.ts';
import { errnoOf, orUndefined } from '../problem.ts';
import { HISTORY, type Version } from './edit.ts';

// Keeps the earlier versions of edited files, so that an edit can be undone. root/edit.sh reads and
// writes the same layout, but deletes an undone version instead of keeping it. Each file has one
// directory under `HISTORY`, which holds:
//
//   NUMBER.DIGEST          A saved version. DIGEST is that of the content that replaced it.
//   NUMBER.DIGEST.absent   There was no file. This names the first directory that was made for it.
//   undone.NUMBER.DIGEST   A version whose edit was undone. `sudo39 undo` can bring that edit back.
//   path                   The file's path.
//   reached                The digest of the content that the last undo left.
//   lock.*                 An edit in progress: see lock.ts.

const UNDONE = 'undone.';
const MAX_VERSIONS_PER_FILE = 10;
const MAX_HISTORY_BYTES = 100 * MIB;

export const digestOf = (version: Version) => (version === 'absent' ? version : sha256(version));
/** The name of a file's directory in the history. `real` is its path with links resolved. */
export const historyKey = (real: string) => sha256(paths.comparable(real)).slice(0, 32);
export const historyOf = (real: string) => join(HISTORY, historyKey(real));

const readVersion = (path: string): Version =>
  path.endsWith('.absent') ? 'absent' : readFileSync(path);

/**
 * The saved versions with this prefix, the oldest first. Their times count before their numbers,
 * which sudo39 2.1.0 muddled in some locales.
 */
function versionsIn(directory: string, prefix = '') {
  return readdirSync(directory)
    .filter((name) => name.startsWith(prefix) && /^\d+\./.test(name.slice(prefix.length)))
    .map((name) => {
      const path = join(directory, name);
      const [number, digest] = name.slice(prefix.length).split('.');
      const { mtimeMs, size } = statSync(path);
      return { path, number: Number(number), digest, mtimeMs, size };
    })
    .sort((one, other) => one.mtimeMs - other.mtimeMs || one.number - other.number);
}

const allVersionsIn = (directory: string) => [
  ...versionsIn(directory),
  ...versionsIn(directory, UNDONE),
];

/** The path of the latest saved version that the file's current content replaced. */
export function versionToUndo(real: string, current: Version): string | undefined {
  const digest = digestOf(current);
  return versionsIn(historyOf(real)).findLast((version) => version.digest === digest)?.path;
}

/**
 * The content that an undo would restore, or why there is none. Returns undefined if this process
 * cannot read the history, which is open only to root.
 */
export function earlierVersion(
  real: string,
  current: Version,
): Version | 'changed_since' | 'no_history' | undefined {
  if (process.platform !== 'win32' && process.getuid?.() !== 0) return undefined;
  try {
    const latest = versionToUndo(real, current);
    if (latest) return readVersion(latest);

    // No edit led to the current content. Either all have been undone, or someone else changed it.
    const leftByLastUndo = orUndefined(() =>
      readFileSync(join(historyOf(real), 'reached'), 'utf8').trim(),
    );
    const hasNoOtherVersion = versionsIn(historyOf(real)).every(
      ({ path }) => digestOf(readVersion(path)) === digestOf(current),
    );
    const isAtOldest = hasNoOtherVersion || leftByLastUndo === digestOf(current);
    return isAtOldest ? 'no_history' : 'changed_since';
  } catch (error) {
    return errnoOf(error) === 'ENOENT' ? 'no_history' : undefined;
  }
}

/**
 * Drops the latest saved version if it equals the file. It is left by an edit that was killed
 * before it changed the file, or by an undo that was killed just after.
 */
export function dropUnusedVersion(real: string, current: Version): void {
  const path = versionsIn(historyOf(real)).at(-1)?.path;
  if (path && digestOf(readVersion(path)) === digestOf(current)) removeFile(path);
}

/**
 * Saves the old version, and resolves to its path. `work` is the edit's scratch directory, and
 * `firstMade` is the outermost directory that the edit makes for a new file.
 */
export async function keepVersion(
  real: string,
  before: Version,
  after: Version,
  work: string,
  firstMade = '',
) {
  const directory = historyOf(real);
  const versions = versionsIn(directory);
  const number = Math.max(0, ...allVersionsIn(directory).map((version) => version.number)) + 1;
  const suffix = before === 'absent' ? '.absent' : '';
  const saved = join(directory, `${number}.${digestOf(after)}${suffix}`);
  const temporary = join(work, 'kept');

  await writeFile(join(directory, 'path'), `${real}\n`);
  const content = before === 'absent' ? firstMade : before;
  await writeFile(temporary, content, { flush: true, mode: 0o600 });

  // Versions are ordered by their times, and the clock may have been set back.
  const latestMs = versions.at(-1)?.mtimeMs ?? 0;
  if (latestMs > statSync(temporary).mtimeMs)
    await utimes(temporary, new Date(), latestMs / 1000 + 1);

  await rename(temporary, saved);
  return saved;
}

/** Records that the file is back at a saved version. `reached` is that version's digest. */
export function markUndone(real: string, version: string, reached: string): void {
  writeFileSync(join(historyOf(real), 'reached'), `${reached}\n`);
  renameSync(version, join(historyOf(real), UNDONE + basename(version)));
}

/** The version that was saved by the latest edit from the digest `before` to `after`. */
function versionBetween(
  real: string,
  before: string,
  after: string,
  prefix = '',
): string | undefined {
  const versions = versionsIn(historyOf(real), prefix);
  return versions.findLast(
    ({ path, digest }) => digest === after && digestOf(readVersion(path)) === before,
  )?.path;
}

/**
 * Keeps the history in step when `sudo39 undo` has taken an edit back. `from` and `to` are the
 * file's digests before and after that.
 */
export function followUndo(real: string, from: string, to: string): void {
  const version = versionBetween(real, to, from);
  if (version) markUndone(real, version, to);
}

/** As `followUndo`, for when an edit that was undone has been brought back. */
export function followEdit(real: string, from: string, to: string): void {
  const version = versionBetween(real, from, to, UNDONE);
  if (version) renameSync(version, join(historyOf(real), basename(version).slice(UNDONE.length)));
}

/**
 * Drops this file's oldest versions. Then, if all histories together are too large, drops those
 * that were used longest ago, unless an edit has them locked.
 */
export function trimHistory(real: string): void {
  for (const prefix of ['', UNDONE]) {
    for (const { path } of versionsIn(historyOf(real), prefix).slice(0, -MAX_VERSIONS_PER_FILE))
      removeFile(path);
  }
  const histories = readdirSync(HISTORY).map((key) => {
    const path = join(HISTORY, key);
    return {
      path,
      bytes: allVersionsIn(path).reduce((sum, { size }) => sum + size, 0),
      usedAt: statSync(path).mtimeMs,
    };
  });

  const isLocked = (path: string) => readdirSync(path).some((name) => name.startsWith('lock.'));
  let total = 0;
  for (const { path, bytes } of histories.sort((one, other) => other.usedAt - one.usedAt)) {
    total += bytes;
    if (total > MAX_HISTORY_BYTES && !isLocked(path)) removeTree(path);
  }
}
