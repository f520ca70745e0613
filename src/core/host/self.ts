import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { orUndefined } from '../problem.ts';

// Finds the files of sudo39's own installed package, by paths that other processes can use too.

/**
 * On Windows, the real form of a path. The given one may exist only inside a packaged client, or on
 * a drive that an elevated process lacks. Elsewhere the path is returned as it is.
 */
export function asOthersSeeIt(path: string): string {
  return (process.platform === 'win32' && orUndefined(() => realpathSync.native(path))) || path;
}

/** A file of the built package, relative to dist/, where every part of the bundle lies. */
export function ownFile(name: string): string {
  return asOthersSeeIt(fileURLToPath(new URL(name, import.meta.url)));
}
