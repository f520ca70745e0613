import { accessSync, constants, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import { followed, type Located, named } from './places.ts';
import { type Found, type Walked, walk } from './walk.ts';

// What stands between an operand and its change.

/** Kept back from a walk, for the work that follows it. */
export const AFTER_WALK_MS = 2000;
const LONGEST_FILE_NAME = 255;
const KERNELS_OWN = /^\/(proc|sys)(\/|$)/;

export function walkInTime({ deadline }: Invocation, top: Found): Walked {
  const walked = walk({ deadline: deadline - AFTER_WALK_MS }, top);
  // Two names that are not UTF-8 can read alike, and then count as one.
  const garbled = walked.found.map(({ path }) => path).filter((path) => path.includes('\ufffd'));
  return { ...walked, isCut: walked.isCut || new Set(garbled).size < garbled.length };
}

export const inodeOf = ({ dev, ino }: Stats) => `${dev} ${ino}`;

export const missing = (path: string) => `${nameOf(path)} does not exist`;

/** As `named`, or as `followed` if the program follows a link. A directory's name may end in a slash. */
export function operandOf(command: Invocation, word: string, follows: boolean): Located {
  const bare = word.replace(/(?<=[^/])\/+$/, '');
  const place = follows ? followed(command, bare) : named(command, bare);
  if (bare !== word && place.entry && !place.entry.isDirectory())
    throw new Unknown(`${nameOf(word)} ends in a slash, but is not itself a directory`);
  if (Buffer.byteLength(posix.basename(place.path)) > LONGEST_FILE_NAME)
    throw new Unknown(`the name ${nameOf(word)} is too long`);
  return place;
}

/** Each entry that the kernel passes as it follows the word to its end. Call it only once `followed` has ruled out a loop. */
export function wayTo(command: Invocation, word: string): string[] {
  const directory = posix.dirname(word);
  if (directory === word) return [];
  if (/^\.\.?$/.test(posix.basename(word))) return wayTo(command, directory);
  const { path, entry } = named(
    command,
    posix.format({ dir: directory, base: posix.basename(word) }),
  );
  const target = entry?.isSymbolicLink() ? readlinkSync(path) : undefined;
  const onward =
    target && wayTo(command, target.startsWith('/') ? target : `${posix.dirname(path)}/${target}`);
  return [...wayTo(command, directory), path, ...(onward || [])];
}

/** Even root cannot change the kernel's files, a read-only file system or an immutable file. The path must be no link. */
export function requireChangeable(path: string): void {
  if (KERNELS_OWN.test(path)) throw new Unknown(`${nameOf(path)} belongs to the kernel`);
  try {
    accessSync(path, constants.W_OK);
  } catch (error) {
    if (errnoOf(error) === 'EROFS')
      throw new Unknown(`${nameOf(path)} is on a read-only file system`);
    if (errnoOf(error) === 'EPERM') throw new Unknown(`${nameOf(path)} is marked immutable`);
  }
}

/** A file with several names changes under each, and we cannot find the others. */
export function requireAllNames(found: Found[], dangers: string[] = []): void {
  const linked = found.filter(({ entry }) => entry.nlink > 1 && !entry.isDirectory());
  const seen = new Map<string, number>();
  for (const { entry } of linked) seen.set(inodeOf(entry), (seen.get(inodeOf(entry)) ?? 0) + 1);
  const shared = linked.find(({ entry }) => seen.get(inodeOf(entry)) !== entry.nlink);
  if (shared)
    throw new Unknown(
      `${nameOf(shared.path)} has hard links elsewhere, which would change with it`,
      dangers,
    );
}
