import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { dangerOfChanging } from '../sensitive.ts';
import { counted, nameOf, sizeOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { missing, operandOf, requireAllNames, requireChangeable } from './operands.ts';
import { followed, type Located, named } from './places.ts';
import { nothing, placesOf, skippedLine, tally, whereAndWhich } from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';
import type { Found } from './walk.ts';

// shred and truncate, which destroy what a file holds.

const STICKY = 0o1000;
/** Beyond it, a file system may refuse. */
const LARGEST_SIZE = 2 ** 40;

/** The regular file that each operand leads to, or would make. */
function filesOf(command: Invocation, words: string[], skipped: string[]): Located[] {
  const places = words.map((word) => {
    if (/^-$|\/\.?$/.test(word)) throw new Unknown(`${nameOf(word)} is not a file's name`);
    return operandOf(command, word, true);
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
  skipped.push(...places.filter(({ entry }) => !entry).map(({ path }) => missing(path)));
  if (found.length === 0) return nothing(skipped);
  if (skipped.length > 0) requireGnu(command, 'a file that it cannot open');
  const what = `${tally(found)}${whereAndWhich(found)}`;
  requireAllNames(found, [forGood(what)]);
  const removes = options.has('u', 'remove');
  if (removes && options.operands.some((word) => named(command, word).entry?.isSymbolicLink()))
    throw new Unknown('it overwrites what a link leads to, but deletes the link', [forGood(what)]);
  const after = removes ? undefined : ({ type: 'file', isWritten: true } as const);
  return fileEffect(
    found.map(({ path, entry }) => ({ path, before: entry, after })),
    {
      summary: `overwrites ${removes ? 'and deletes ' : ''}${what}`,
      shown: skippedLine(skipped),
      destroys: tally(found),
      targets: { paths: found.map(({ path }) => ({ path })), leavesNoCopy: true },
      stays: { undo: 'no', what: 'no copy is kept of what is shredded' },
    },
  );
}

/** The new size, from the old one. */
function readSize(command: Invocation, text: string): (size: number) => number {
  const [, sign, digits, unit, suffix] =
    /^([-+<>]?)(0|[1-9]\d*)(?:([KMGT])(B|iB)?)?$/.exec(text) ?? [];
  if (digits === undefined) throw new Unknown('sudo39 cannot read the size that it is given');
  if (sign || suffix || unit === 'T') requireGnu(command, 'this size');
  const bytes = Number(digits) * (suffix === 'B' ? 1000 : 1024) ** ' KMGT'.indexOf(unit ?? ' ');
  if (bytes > LARGEST_SIZE) throw new Unknown('the size may be more than the file system takes');
  if (sign === '<' || sign === '>')
    return (size) => (sign === '<' ? Math.min : Math.max)(size, bytes);
  return (size) => (sign ? Math.max(0, size + Number(`${sign}${bytes}`)) : bytes);
}

function resizing(files: FileChange[]): string {
  const [{ path, before, after }] = files as [FileChange];
  const total = (sizes: (number | undefined)[]) =>
    sizeOf(sizes.reduce<number>((sum, size = 0) => sum + size, 0));
  const [from, to] = [
    total(files.map(({ before }) => before?.size)),
    total(files.map(({ after }) => after?.bytes)),
  ];
  const what = files.length > 1 ? counted(files.length, 'file') : nameOf(path);
  const which = files.length > 1 ? `: ${placesOf(files)}` : '';
  if (files.length === 1 && !before) return `makes ${what} (${to})`;
  if (files.every(({ before, after }) => before && after?.bytes === 0))
    return `empties ${what} (${from})${which}`;
  const verb =
    files.length > 1 ? 'resizes' : Number(after?.bytes) < Number(before?.size) ? 'cuts' : 'extends';
  return `${verb} ${what} from ${from} to ${to}${which}`;
}

export function truncate(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 's|size= c|no-create', 'sc');
  const sizes = options.given.filter(([name]) => name === 's').map(([, value]) => value);
  const resized = readSize(command, sizes.join(' '));
  const skipped: string[] = [];
  const places = filesOf(command, options.operands, skipped).filter(({ path, entry }) => {
    const directory = followed(command, posix.dirname(path));
    if (entry) return true;
    if (options.has('c') || !directory.entry?.isDirectory())
      skipped.push(missing(options.has('c') ? path : directory.path));
    else requireChangeable(directory.path);
    return !options.has('c') && directory.entry?.isDirectory();
  });
  if (places.length === 0) return nothing(skipped);
  const found = places.filter(isThere);
  requireAllNames(found, [...new Set(found.flatMap(({ path }) => dangerOfChanging(path) ?? []))]);
  for (const { path, entry } of found) {
    const { mode, uid } = lstatSync(posix.dirname(path));
    // With fs.protected_regular, which most systems set.
    if (mode & STICKY && mode & 0o022 && entry.uid !== 0 && entry.uid !== uid && !options.has('c'))
      throw new Unknown(
        `the kernel may refuse root another user's file in ${nameOf(posix.dirname(path))}`,
      );
  }
  const files = places.map(({ path, entry }): FileChange => {
    return {
      path,
      before: entry,
      after: { type: 'file', isWritten: true, bytes: resized(entry?.size ?? 0) },
    };
  });
  const cut = found.filter(({ entry }) => resized(entry.size) < entry.size);
  const lost = cut.reduce((sum, { entry }) => sum + entry.size - resized(entry.size), 0);
  return fileEffect(files, {
    summary: resizing(files),
    shown: skippedLine(skipped),
    destroys: lost > 0 ? `${sizeOf(lost)} of ${placesOf(cut)}` : undefined,
  });
}
