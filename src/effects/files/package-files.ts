import { readdirSync, readFileSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';

// Finds which Debian packages own some files, so that a question about deleting them can say so.

const DPKG_LISTS = '/var/lib/dpkg/info';
/** No package puts files here, and the lists take time to read. */
const NEVER_PACKAGED = /^\/(home|root|tmp|run|mnt|media|var\/(tmp|log|cache|backups))\//;

/**
 * The path on a system with a merged /usr. A package may list /bin/ls for what is now /usr/bin/ls.
 */
const underUsr = (path: string) => path.replace(/^\/(s?bin|lib\w*)\//, '/usr/$1/');

/** The first three names of a path after any /usr. A list that owns the path has this text. */
const prefixOf = (path: string) =>
  path
    .replace(/^\/usr(?=\/)/, '')
    .split('/', 4)
    .join('/');

/** With this many prefixes or more, the lists are not searched for them first. */
const TOO_MANY_PREFIXES = 20;

/**
 * The packages that own any of these files. It reads dpkg's lists itself, since dpkg-query would
 * take the names for patterns, and is slower.
 */
export function packagesOwning(
  { deadline }: Pick<Invocation, 'deadline'>,
  paths: string[],
): string[] {
  const wanted = new Set(paths.filter((path) => !NEVER_PACKAGED.test(path)).map(underUsr));
  const lists = wanted.size > 0 ? (orUndefined(() => readdirSync(DPKG_LISTS)) ?? []) : [];
  const prefixes = [...new Set([...wanted].map(prefixOf))];

  function ownsAny(list: string): boolean {
    const content = orUndefined(() => readFileSync(`${DPKG_LISTS}/${list}`));
    if (!content) return false;
    // A list that has none of the prefixes need not be split into lines.
    const mayMatch =
      prefixes.length >= TOO_MANY_PREFIXES || prefixes.some((prefix) => content.includes(prefix));
    return mayMatch && `${content}`.split('\n').some((line) => wanted.has(underUsr(line)));
  }

  // A list is named PACKAGE.list or PACKAGE:ARCHITECTURE.list.
  return lists
    .filter((list) => list.endsWith('.list') && performance.now() < deadline && ownsAny(list))
    .map((list) => list.replace(/(:\w+)?\.list$/, ''));
}
