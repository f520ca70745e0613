import type { PathRules } from './path-rules.ts';
import { posixPaths } from './posix-paths.ts';
import { windowsPaths } from '../windows/paths.ts';

export const paths: PathRules = process.platform === 'win32' ? windowsPaths : posixPaths;

export function isInside(directory: string, path: string): boolean {
  const { sep } = paths.syntax;
  const prefix = paths.comparable(directory.endsWith(sep) ? directory : directory + sep);
  return paths.comparable(path).startsWith(prefix) && path.length > prefix.length;
}
