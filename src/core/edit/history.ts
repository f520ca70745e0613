import { readdirSync, readFileSync, statSync } from 'node:fs';
import { rename, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sha256 } from '../hash.ts';
import { paths } from '../host/paths.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { MIB } from '../limits.ts';
import { errnoOf, orUndefined } from '../problem.ts';
import type { Version } from './edit.ts';
import { HISTORY } from './history-place.ts';

// Each file has a directory of earlier versions, named NUMBER.DIGEST after the content that replaced them.
// With ".absent" there was no file, and the version names the first directory that was made for it.
// "path" names the file, and "reached" has the digest that the last undo left.

const MOST_VERSIONS = 10;
const MOST_BYTES = 100 * MIB;

export const digestOf = (version: Version) => (version === 'absent' ? version : sha256(version));
export const historyKey = (real: string) => sha256(paths.comparable(real)).slice(0, 32);
export const historyOf = (real: string) => join(HISTORY, historyKey(real));

const readVersion = (path: string): Version => (path.endsWith('.absent') ? 'absent' : readFileSync(path));

/** The oldest first. Their times count before their numbers, which version 2.1.0 muddled in some locales. */
function versionsIn(directory: string) {
  return readdirSync(directory)
    .filter((name) => /^\d+\./.test(name))
    .map((name) => {
      const [path, [number, digest]] = [join(directory, name), name.split('.')];
      const { mtimeMs, size } = statSync(path);
      return { path, number: Number(number), digest, mtimeMs, size };
    })
    .sort((one, other) => one.mtimeMs - other.mtimeMs || one.number - other.number);
}

export function versionToUndo(real: string, current: Version): string | undefined {
  const digest = digestOf(current);
  return versionsIn(historyOf(real)).findLast((version) => version.digest === digest)?.path;
}

/** Nothing unless this process is elevated, since no other can look. */
export function earlierVersion(real: string, current: Version): Version | 'changed_since' | 'no_history' | undefined {
  if (process.platform !== 'win32' && process.getuid?.() !== 0) return undefined;
  try {
    const latest = versionToUndo(real, current);
    if (latest) return readVersion(latest);
    const reached = orUndefined(() => readFileSync(join(historyOf(real), 'reached'), 'utf8').trim());
    const isUsedUp = versionsIn(historyOf(real)).every(({ path }) => digestOf(readVersion(path)) === digestOf(current));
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
export async function keepVersion(real: string, before: Version, after: Version, work: string, firstMade = '') {
  const directory = historyOf(real);
  const versions = versionsIn(directory);
  const number = Math.max(0, ...versions.map((version) => version.number)) + 1;
  const kept = join(directory, `${number}.${digestOf(after)}${before === 'absent' ? '.absent' : ''}`);
  await writeFile(join(directory, 'path'), `${real}\n`);
  await writeFile(join(work, 'kept'), before === 'absent' ? firstMade : before, { flush: true, mode: 0o600 });
  // Versions go by their times, and the clock may have been set back.
  const latest = versions.at(-1)?.mtimeMs ?? 0;
  if (latest > statSync(join(work, 'kept')).mtimeMs) await utimes(join(work, 'kept'), new Date(), latest / 1000 + 1);
  await rename(join(work, 'kept'), kept);
  return kept;
}

export async function markUndone(real: string, undone: string, reached: Version): Promise<void> {
  await writeFile(join(historyOf(real), 'reached'), `${digestOf(reached)}\n`);
  removeFile(undone);
}

/** Drops the file's oldest versions, and then the histories that were used longest ago, unless an edit holds them. */
export function trimHistory(real: string): void {
  for (const { path } of versionsIn(historyOf(real)).slice(0, -MOST_VERSIONS)) removeFile(path);
  const histories = readdirSync(HISTORY).map((key) => {
    const path = join(HISTORY, key);
    return { path, bytes: versionsIn(path).reduce((sum, { size }) => sum + size, 0), usedAt: statSync(path).mtimeMs };
  });
  let total = 0;
  for (const { path, bytes } of histories.sort((one, other) => other.usedAt - one.usedAt)) {
    total += bytes;
    if (total > MOST_BYTES && !readdirSync(path).some((name) => name.startsWith('lock.'))) removeTree(path);
  }
}
