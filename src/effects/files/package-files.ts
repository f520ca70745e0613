import { readdirSync, readFileSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';

const DPKG_LISTS = '/var/lib/dpkg/info';
/** No package puts files here, and the lists take time to read. */
const PEOPLES_OWN = /^\/(home|root|tmp|run|mnt|media|var\/(tmp|log|cache|backups))\//;

/** A package may list /bin/ls for what is now /usr/bin/ls. */
const merged = (path: string) => path.replace(/^\/(s?bin|lib\w*)\//, '/usr/$1/');

/** The packages that own any of these files. dpkg-query would take the names for patterns, and is slower. */
export function packagesOwning(
  { deadline }: Pick<Invocation, 'deadline'>,
  paths: string[],
): string[] {
  const wanted = new Set(paths.filter((path) => !PEOPLES_OWN.test(path)).map(merged));
  const lists = wanted.size > 0 ? (orUndefined(() => readdirSync(DPKG_LISTS)) ?? []) : [];
  // A list that lacks even the start of each path need not be split into lines.
  const starts = [
    ...new Set(
      [...wanted].map((path) =>
        path
          .replace(/^\/usr(?=\/)/, '')
          .split('/', 4)
          .join('/'),
      ),
    ),
  ];
  function owns(list: string): boolean {
    const content = orUndefined(() => readFileSync(`${DPKG_LISTS}/${list}`));
    if (!content || (starts.length < 20 && !starts.some((start) => content.includes(start))))
      return false;
    return `${content}`.split('\n').some((line) => wanted.has(merged(line)));
  }
  return lists
    .filter((list) => list.endsWith('.list') && performance.now() < deadline && owns(list))
    .map((list) => list.replace(/(:\w+)?\.list$/, ''));
}
