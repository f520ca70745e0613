import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { rename, utimes, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { sha256 } from '../hash.ts';
import { paths } from '../host/paths.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { MIB } from '../limits.ts';
import { errnoOf, orUndefined } from '../problem.ts';
import type { Version } from './edit.ts';
import { HISTORY } from './edit.ts';

// Each file has a directory of earlier versions, named NUMBER.DIGEST after the content that replaced them.
// With ".absent" there was no file, and the version names the first directory that was made for it.
// "path" names the file, and "reached" has the digest that the last undo left.
// An undo puts "undone." before its version's name, since `sudo39 undo` can bring that edit back.

const UNDONE = 'undone.';
const MOST_VERSIONS = 10;
const MOST_HISTORY_BYTES = 100 * MIB;

export const digestOf = (version: Version) => (version === 'absent' ? version : sha256(version));
export const historyKey = (real: string) => sha256(paths.comparable(real)).slice(0, 32);
export const historyOf = (real: string) => join(HISTORY, historyKey(real));

const readVersion = (path: string): Version =>
  path.endsWith('.absent') ? 'absent' : readFileSync(path);

/** The oldest first. Their times count before their numbers, which version 2.1.0 muddled in some locales. */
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

export function versionToUndo(real: string, current: Version): string | undefined {
  const digest = digestOf(current);
  return versionsIn(historyOf(real)).findLast((version) => version.digest === digest)?.path;
}

/** Nothing unless this process is elevated, since no other can look. */
export function earlierVersion(
  real: string,
  current: Version,
): Version | 'changed_since' | 'no_history' | undefined {
  if (process.platform !== 'win32' && process.getuid?.() !== 0) return undefined;
  try {
    const latest = versionToUndo(real, current);
    if (latest) return readVersion(latest);
    const reached = orUndefined(() =>
      readFileSync(join(historyOf(real), 'reached'), 'utf8').trim(),
    );
    const isUsedUp = versionsIn(historyOf(real)).every(
      ({ path }) => digestOf(readVersion(path)) === digestOf(current),
    );
    return isUsedUp || reached === digestOf(current) ? 'no_history' : 'changed_since';
  } catch (error) {
    return errnoOf(error) === 'ENOENT' ? 'no_history' : undefined;
  }
}

/** An edit that was killed before it changed the file, or an undo that was killed after, left a version that is the file. */
export function dropUnusedVersion(real: string, current: Version): void {
  const path = versionsIn(historyOf(real)).at(-1)?.path;
  if (path && digestOf(readVersion(path)) === digestOf(current)) removeFile(path);
}

/** Returns where it is kept. `work` is this edit's own directory. */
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
  const kept = join(
    directory,
    `${number}.${digestOf(after)}${before === 'absent' ? '.absent' : ''}`,
  );
  await writeFile(join(directory, 'path'), `${real}\n`);
  await writeFile(join(work, 'kept'), before === 'absent' ? firstMade : before, {
    flush: true,
    mode: 0o600,
  });
  // Versions go by their times, and the clock may have been set back.
  const latest = versions.at(-1)?.mtimeMs ?? 0;
  if (latest > statSync(join(work, 'kept')).mtimeMs)
    await utimes(join(work, 'kept'), new Date(), latest / 1000 + 1);
  await rename(join(work, 'kept'), kept);
  return kept;
}

/** `reached` is the digest of the version, which the file holds again. */
export function markUndone(real: string, version: string, reached: string): void {
  writeFileSync(join(historyOf(real), 'reached'), `${reached}\n`);
  renameSync(version, join(historyOf(real), UNDONE + basename(version)));
}

/** The version that was kept by the latest edit between these two digests. */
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

/** For when something else has taken an edit back, and so changed the file from one digest to the other. */
export function followUndo(real: string, from: string, to: string): void {
  const version = versionBetween(real, to, from);
  if (version) markUndone(real, version, to);
}

/** For when something else has brought back an edit that was undone. */
export function followEdit(real: string, from: string, to: string): void {
  const version = versionBetween(real, from, to, UNDONE);
  if (version) renameSync(version, join(historyOf(real), basename(version).slice(UNDONE.length)));
}

/** Drops the file's oldest versions, and then the histories that were used longest ago, unless an edit holds them. */
export function trimHistory(real: string): void {
  for (const prefix of ['', UNDONE]) {
    for (const { path } of versionsIn(historyOf(real), prefix).slice(0, -MOST_VERSIONS))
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
  let total = 0;
  for (const { path, bytes } of histories.sort((one, other) => other.usedAt - one.usedAt)) {
    total += bytes;
    if (total > MOST_HISTORY_BYTES && !readdirSync(path).some((name) => name.startsWith('lock.')))
      removeTree(path);
  }
}
