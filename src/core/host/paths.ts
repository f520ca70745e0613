import { windows } from '../windows/here.ts';
import type { PathRules } from './path-rules.ts';
import { posixPaths } from './posix-paths.ts';

export const paths: PathRules = windows?.paths ?? posixPaths;

export function isInside(directory: string, path: string): boolean {
  const { sep } = paths.syntax;
  const prefix = paths.comparable(directory.endsWith(sep) ? directory : directory + sep);
  return paths.comparable(path).startsWith(prefix) && path.length > prefix.length;
}
