import { accessSync, constants, readlinkSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import { type Located, resolveEntry, resolveFollowingLinks } from './places.ts';
import { type Found, type Walked, walk } from './walk.ts';

// Helpers for predictors that take paths as operands: finding what an operand leads to, walking a
// tree in the time left, and checking that root's change would succeed as predicted. Each check
// throws `Unknown`.

/** The time that is kept back from a walk, for the work that follows it. */
export const AFTER_WALK_MS = 2000;
const LONGEST_FILE_NAME = 255;
const KERNEL_FILE = /^\/(proc|sys)(\/|$)/;

/** Walks a tree, but stops early enough for the predictor to finish its work. */
export function walkInTime({ deadline }: Invocation, top: Found): Walked {
  const walked = walk({ deadline: deadline - AFTER_WALK_MS }, top);
  // Two names that are not UTF-8 can read alike, and then count as one.
  const garbled = walked.found.map(({ path }) => path).filter((path) => path.includes('\ufffd'));
  return { ...walked, isCut: walked.isCut || new Set(garbled).size < garbled.length };
}

/** A key that is the same for all hard links to a file. */
export const inodeOf = ({ dev, ino }: Stats) => `${dev} ${ino}`;

/** Whether a word is "/", or ends in "." or "..". It then has no last name that could be a link. */
export const isRootOrDots = (word: string) => /(^|\/)\.\.?\/*$|^\/+$/.test(word);

export const describeMissing = (path: string) => `${nameOf(path)} does not exist`;

/**
 * Where an operand leads. `follows` says whether the program follows a link at its end. A
 * directory's name may end in a slash.
 */
export function locateOperand(command: Invocation, word: string, follows: boolean): Located {
  const bare = word.replace(/(?<=[^/])\/+$/, '');
  const place = follows ? resolveFollowingLinks(command, bare) : resolveEntry(command, bare);
  if (bare !== word && place.entry && !place.entry.isDirectory())
    throw new Unknown(`${nameOf(word)} ends in a slash, but is not itself a directory`);
  if (Buffer.byteLength(posix.basename(place.path)) > LONGEST_FILE_NAME)
    throw new Unknown(`the name ${nameOf(word)} is too long`);
  return place;
}

/**
 * Each directory and link that the kernel passes as it follows the word to its end. Call this only
 * once the word has been resolved, which rules out a loop of links.
 */
export function entriesOnPath(command: Invocation, word: string): string[] {
  const directory = posix.dirname(word);
  const name = posix.basename(word);
  if (directory === word) return [];
  if (name === '.' || name === '..') return entriesOnPath(command, directory);

  const { path, entry } = resolveEntry(command, posix.format({ dir: directory, base: name }));
  const target = entry?.isSymbolicLink() ? readlinkSync(path) : undefined;
  const beyondLink = target
    ? entriesOnPath(command, target.startsWith('/') ? target : `${posix.dirname(path)}/${target}`)
    : [];
  return [...entriesOnPath(command, directory), path, ...beyondLink];
}

/**
 * Throws for what even root cannot change at will: the kernel's files, a read-only file system and
 * an immutable file. The path must be no link.
 */
export function requireChangeable(path: string): void {
  if (KERNEL_FILE.test(path)) throw new Unknown(`${nameOf(path)} belongs to the kernel`);
  try {
    accessSync(path, constants.W_OK);
  } catch (error) {
    if (errnoOf(error) === 'EROFS')
      throw new Unknown(`${nameOf(path)} is on a read-only file system`);
    if (errnoOf(error) === 'EPERM') throw new Unknown(`${nameOf(path)} is marked immutable`);
  }
}

/**
 * Throws, with these `dangers`, unless every hard link to each file is among those found. A file
 * changes under all its names, and the others cannot be searched for.
 */
export function requireAllHardLinks(found: Found[], dangers: string[] = []): void {
  const linked = found.filter(({ entry }) => entry.nlink > 1 && !entry.isDirectory());
  const namesFound = new Map<string, number>();
  for (const { entry } of linked)
    namesFound.set(inodeOf(entry), (namesFound.get(inodeOf(entry)) ?? 0) + 1);
  const shared = linked.find(({ entry }) => namesFound.get(inodeOf(entry)) !== entry.nlink);
  if (shared)
    throw new Unknown(
      `${nameOf(shared.path)} has hard links elsewhere, which would change with it`,
      dangers,
    );
}
