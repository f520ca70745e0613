import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { dangerOfChanging } from '../sensitive.ts';
import { counted, nameOf, sizeOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { SHARED_WRITE, STICKY } from './modes.ts';
import {
  describeMissing,
  locateOperand,
  requireAllHardLinks,
  requireChangeable,
} from './operands.ts';
import { type Located, resolveEntry, resolveFollowingLinks } from './places.ts';
import {
  describeCounts,
  describeLocation,
  firstPaths,
  noChangeEffect,
  skippedLine,
} from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';
import type { Found } from './walk.ts';

// The predictors of shred and truncate, which destroy what a file holds.

/** A file system may refuse a file larger than this. */
const LARGEST_SIZE = 2 ** 40;
/** A size for truncate, as in "10", "+1K" or "<5MB": a sign, digits, a unit and its suffix. */
const SIZE = /^([-+<>]?)(0|[1-9]\d*)(?:([KMGT])(B|iB)?)?$/;

/**
 * The regular file that each operand leads to, or would make. A directory is noted in `skipped`.
 */
function filesOf(command: Invocation, words: string[], skipped: string[]): Located[] {
  const places = words.map((word) => {
    const isFileName = word !== '-' && !/\/\.?$/.test(word);
    if (!isFileName) throw new Unknown(`${nameOf(word)} is not a file's name`);
    // Both programs open the file, and so follow a link at the end (`true`).
    return locateOperand(command, word, true);
  });
  for (const { path, entry } of places) {
    if (entry?.isBlockDevice())
      throw new Unknown(`${nameOf(path)} is a disk`, [
        `it may destroy all that is on ${nameOf(path)}.`,
      ]);
    if (entry?.isDirectory()) skipped.push(`${nameOf(path)} is a directory`);
    else if (entry && !entry.isFile()) throw new Unknown(`${nameOf(path)} is not a regular file`);
    else if (entry) requireChangeable(path);
  }
  if (new Set(places.map(({ path }) => path)).size < places.length)
    throw new Unknown('it names one file twice');
  return places.filter(({ entry }) => !entry?.isDirectory());
}

const isThere = (place: Located): place is Found => place.entry !== undefined;

export function shred(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(
    command,
    'f|force u remove z|zero v|verbose x|exact n|iterations=',
    'uzn',
  );
  if (!options.given.every(([name, value]) => name !== 'n' || /^[1-9]\d{0,3}$/.test(`${value}`)))
    throw new Unknown('its number of passes is not a plain one');
  const skipped: string[] = [];
  const places = filesOf(command, options.operands, skipped);
  const found = places.filter(isThere);
  const forGood = (what: string) => `it destroys ${what} for good.`;
  skipped.push(...places.filter(({ entry }) => !entry).map(({ path }) => describeMissing(path)));
  if (found.length === 0) return noChangeEffect(skipped);
  if (skipped.length > 0) requireGnu(command, 'a file that it cannot open');

  const what = `${describeCounts(found)}${describeLocation(found)}`;
  requireAllHardLinks(found, [forGood(what)]);
  const removes = options.has('u', 'remove');
  if (
    removes &&
    options.operands.some((word) => resolveEntry(command, word).entry?.isSymbolicLink())
  )
    throw new Unknown('it overwrites what a link leads to, but deletes the link', [forGood(what)]);
  const after = removes ? undefined : ({ type: 'file', isWritten: true } as const);
  return fileEffect(
    found.map(({ path, entry }) => ({ path, before: entry, after })),
    {
      summary: `overwrites ${removes ? 'and deletes ' : ''}${what}`,
      shown: skippedLine(skipped),
      destroys: describeCounts(found),
      targets: { paths: found.map(({ path }) => ({ path })), leavesNoCopy: true },
      stays: { undo: 'no', what: 'no copy is kept of what is shredded' },
    },
  );
}

/** Reads the value of truncate's -s. Returns a function from a file's old size to its new one. */
function readSize(command: Invocation, text: string): (size: number) => number {
  const [, sign, digits, unit, suffix] = SIZE.exec(text) ?? [];
  if (digits === undefined) throw new Unknown('sudo39 cannot read the size that it is given');
  if (sign || suffix || unit === 'T') requireGnu(command, 'this size');

  const base = suffix === 'B' ? 1000 : 1024;
  const power = unit ? 'KMGT'.indexOf(unit) + 1 : 0;
  const bytes = Number(digits) * base ** power;
  if (bytes > LARGEST_SIZE) throw new Unknown('the size may be more than the file system takes');

  if (sign === '<') return (size) => Math.min(size, bytes);
  if (sign === '>') return (size) => Math.max(size, bytes);
  if (sign === '+') return (size) => size + bytes;
  if (sign === '-') return (size) => Math.max(0, size - bytes);
  return () => bytes;
}

/** As in "empties /a (2 kB)" and "cuts /a from 2 kB to 1 kB". */
function describeResizing(files: FileChange[]): string {
  const total = (sizes: (number | undefined)[]) =>
    sizeOf(sizes.reduce<number>((sum, size = 0) => sum + size, 0));
  const from = total(files.map(({ before }) => before?.size));
  const to = total(files.map(({ after }) => after?.bytes));
  const emptiesAll = files.every(({ before, after }) => before && after?.bytes === 0);

  if (files.length > 1) {
    const count = counted(files.length, 'file');
    if (emptiesAll) return `empties ${count} (${from}): ${firstPaths(files)}`;
    return `resizes ${count} from ${from} to ${to}: ${firstPaths(files)}`;
  }

  const [{ path, before, after }] = files as [FileChange];
  if (!before) return `makes ${nameOf(path)} (${to})`;
  if (emptiesAll) return `empties ${nameOf(path)} (${from})`;
  const verb = Number(after?.bytes) < before.size ? 'cuts' : 'extends';
  return `${verb} ${nameOf(path)} from ${from} to ${to}`;
}

/**
 * With fs.protected_regular, which most systems set, even root cannot open another user's file with
 * O_CREAT in a directory such as /tmp.
 */
function mayBeProtected({ path, entry }: Found): boolean {
  const directory = lstatSync(posix.dirname(path));
  const isShared = (directory.mode & STICKY) !== 0 && (directory.mode & SHARED_WRITE) !== 0;
  return isShared && entry.uid !== 0 && entry.uid !== directory.uid;
}

export function truncate(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 's|size= c|no-create', 'sc');
  const sizes = options.given.filter(([name]) => name === 's').map(([, value]) => value);
  // Several sizes, or none, make a text that `readSize` refuses.
  const resized = readSize(command, sizes.join(' '));
  const creates = !options.has('c');
  const skipped: string[] = [];

  function existsOrIsMade({ path, entry }: Located): boolean {
    const directory = resolveFollowingLinks(command, posix.dirname(path));
    if (entry) return true;
    if (!creates || !directory.entry?.isDirectory()) {
      skipped.push(describeMissing(creates ? directory.path : path));
      return false;
    }
    requireChangeable(directory.path);
    return true;
  }
  const places = filesOf(command, options.operands, skipped).filter(existsOrIsMade);
  if (places.length === 0) return noChangeEffect(skipped);

  const found = places.filter(isThere);
  requireAllHardLinks(found, [
    ...new Set(found.flatMap(({ path }) => dangerOfChanging(path) ?? [])),
  ]);
  for (const file of found)
    if (mayBeProtected(file) && creates)
      throw new Unknown(
        `the kernel may refuse root another user's file in ${nameOf(posix.dirname(file.path))}`,
      );

  const files = places.map(
    ({ path, entry }): FileChange => ({
      path,
      before: entry,
      after: { type: 'file', isWritten: true, bytes: resized(entry?.size ?? 0) },
    }),
  );
  const cut = found.filter(({ entry }) => resized(entry.size) < entry.size);
  const lost = cut.reduce((sum, { entry }) => sum + entry.size - resized(entry.size), 0);
  return fileEffect(files, {
    summary: describeResizing(files),
    shown: skippedLine(skipped),
    destroys: lost > 0 ? `${sizeOf(lost)} of ${firstPaths(cut)}` : undefined,
  });
}
