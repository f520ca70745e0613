import { windows } from '../windows/here.ts';
import type { PathRules } from './path-rules.ts';
import { posixPaths } from './posix-paths.ts';

// The rules for paths on this host. Code that works on both Unix and Windows goes through `paths`.

export const paths: PathRules = windows?.paths ?? posixPaths;

/** Whether the path lies below the directory, by spelling. The directory itself does not count. */
export function isInside(directory: string, path: string): boolean {
  const { sep } = paths.syntax;
  const prefix = paths.comparable(directory.endsWith(sep) ? directory : directory + sep);
  return paths.comparable(path).startsWith(prefix) && path.length > prefix.length;
}
