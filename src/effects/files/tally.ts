import type { Effect, FileChange } from '../effect.ts';
import { isWithin } from '../sensitive.ts';
import { counted, firstNames, joined, nameOf, sizeOf } from '../words.ts';
import { fileEffect } from './file-effect.ts';
import { inodeOf } from './operands.ts';
import type { Found } from './walk.ts';

// Words for a set of entries.

const MOST_SKIPPED = 3;

/** As in "3 files (2 kB), 1 link and 2 directories". */
export function tally(found: Found[], { isCut = false, withSize = true } = {}): string {
  const files = found.filter(({ entry }) => entry.isFile());
  const links = found.filter(({ entry }) => entry.isSymbolicLink()).length;
  const directories = found.filter(({ entry }) => entry.isDirectory()).length;
  const others = found.length - files.length - links - directories;
  const size = withSize ? ` (${sizeOf(bytesOf(files))})` : '';
  const parts = [
    files.length > 0 && `${counted(files.length, 'file')}${size}`,
    links > 0 && counted(links, 'link'),
    others > 0 && counted(others, 'special file'),
    directories > 0 && counted(directories, 'directory'),
  ];
  return `${isCut ? 'at least ' : ''}${joined(parts.filter((part) => part !== false))}`;
}

/** A file with several names counts once. */
function bytesOf(files: Found[]): number {
  const sizes = new Map(
    files.map(({ path, entry }) => [entry.nlink > 1 ? inodeOf(entry) : path, entry]),
  );
  return [...sizes.values()].reduce((sum, { size }) => sum + size, 0);
}

/** The deepest directory that holds, or is, each of the paths. */
function commonTop(paths: string[]): string {
  let top = paths[0] as string;
  for (const path of paths) while (!isWithin(path, top)) top = top.replace(/\/[^/]*$/, '');
  return top;
}

/** As in "/a/b", ": /a and /b" or " in /a: b, c and 2 more", to follow a tally. Files come first. */
export function whereAndWhich(found: Found[], most = 3): string {
  const top = commonTop(found.map(({ path }) => path));
  const inside = found.filter(({ path }) => path !== top);
  const files = inside.filter(({ entry }) => !entry.isDirectory());
  const paths = (files.length > 0 ? files : inside).map(({ path }) => path).sort();
  if (top === '' || paths.length === 0)
    return `: ${firstNames(paths.length > 0 ? paths : [top], most)}`;
  const names = paths.map((path) => path.slice(top.length + 1));
  return ` ${inside.length < found.length ? 'at' : 'in'} ${nameOf(top)}: ${firstNames(names, most)}`;
}

export const placesOf = (files: FileChange[]) =>
  firstNames(
    files.map(({ path }) => path),
    3,
  );

/** Why some operands are passed over, as one line. */
export function reasons(skipped: string[]): string {
  const all = [...new Set(skipped)];
  const more = all.length - MOST_SKIPPED;
  return [...all.slice(0, MOST_SKIPPED), ...(more > 0 ? [`and ${more} more`] : [])].join('; ');
}

export const skippedLine = (skipped: string[]) =>
  skipped.length > 0 ? [`Left out: ${reasons(skipped)}.`] : [];

export const nothing = (skipped: string[]): Effect =>
  fileEffect([], { summary: `nothing: ${reasons(skipped)}` });
