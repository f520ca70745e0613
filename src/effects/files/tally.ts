import type { Effect, FileChange } from '../effect.ts';
import { isWithin } from '../sensitive.ts';
import { counted, firstNames, joined, nameOf, sizeOf } from '../words.ts';
import { fileEffect } from './file-effect.ts';
import { inodeOf } from './operands.ts';
import type { Found } from './walk.ts';

// Phrases about sets of files, for the summaries of the predictors in this folder: how many there
// are, where they lie, and which operands were left out.

const MOST_SKIPPED = 3;

/**
 * Counts entries by type, as in "3 files (2 kB), 1 link and 2 directories". With `isCut` the list
 * is incomplete, and the text starts with "at least".
 */
export function describeCounts(found: Found[], { isCut = false, withSize = true } = {}): string {
  const files = found.filter(({ entry }) => entry.isFile());
  const links = found.filter(({ entry }) => entry.isSymbolicLink()).length;
  const directories = found.filter(({ entry }) => entry.isDirectory()).length;
  const others = found.length - files.length - links - directories;
  const size = withSize ? ` (${sizeOf(bytesOf(files))})` : '';

  const parts: string[] = [];
  if (files.length > 0) parts.push(`${counted(files.length, 'file')}${size}`);
  if (links > 0) parts.push(counted(links, 'link'));
  if (others > 0) parts.push(counted(others, 'special file'));
  if (directories > 0) parts.push(counted(directories, 'directory'));
  return `${isCut ? 'at least ' : ''}${joined(parts)}`;
}

/** The total size. A file with several hard links counts once. */
function bytesOf(files: Found[]): number {
  const sizes = new Map(
    files.map(({ path, entry }) => [entry.nlink > 1 ? inodeOf(entry) : path, entry]),
  );
  return [...sizes.values()].reduce((sum, { size }) => sum + size, 0);
}

/**
 * The deepest directory that holds, or is, each of the paths. It is "" if they share only the root.
 */
function commonTop(paths: string[]): string {
  let top = paths[0] as string;
  for (const path of paths) while (!isWithin(path, top)) top = top.replace(/\/[^/]*$/, '');
  return top;
}

/**
 * Says where the entries are, to follow their count: ": /a and /b" or " in /a: b, c and 2 more". It
 * is " at /a: ..." if /a is itself among them. Directories are named only if there are no files.
 */
export function describeLocation(found: Found[], most = 3): string {
  const top = commonTop(found.map(({ path }) => path));
  const inside = found.filter(({ path }) => path !== top);
  const files = inside.filter(({ entry }) => !entry.isDirectory());
  const paths = (files.length > 0 ? files : inside).map(({ path }) => path).sort();
  if (top === '' || paths.length === 0)
    return `: ${firstNames(paths.length > 0 ? paths : [top], most)}`;
  const names = paths.map((path) => path.slice(top.length + 1));
  return ` ${inside.length < found.length ? 'at' : 'in'} ${nameOf(top)}: ${firstNames(names, most)}`;
}

/** The first three paths, as in "/a, /b, /c and 2 more". */
export const firstPaths = (files: FileChange[]) =>
  firstNames(
    files.map(({ path }) => path),
    3,
  );

/** Why some operands are passed over, as one line. */
export function joinReasons(skipped: string[]): string {
  const all = [...new Set(skipped)];
  const more = all.length - MOST_SKIPPED;
  return [...all.slice(0, MOST_SKIPPED), ...(more > 0 ? [`and ${more} more`] : [])].join('; ');
}

/** The line under a summary that says which operands are passed over, if any are. */
export const skippedLine = (skipped: string[]) =>
  skipped.length > 0 ? [`Left out: ${joinReasons(skipped)}.`] : [];

/** The effect of a command that changes no file, for these reasons. */
export const noChangeEffect = (skipped: string[]): Effect =>
  fileEffect([], { summary: `nothing: ${joinReasons(skipped)}`, isNoOp: true });
