import { lstatSync, readdirSync, rmdirSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { errnoOf } from '../problem.ts';

// Removes files and directories, in the place of Node's `rmSync`. On Windows, that of Node 23 to
// 24.13 does nothing, or crashes, for a path that is not ASCII.

/** Removes a file. It is no error if the file is already gone. */
export function removeFile(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if (errnoOf(error) !== 'ENOENT') throw error;
  }
}

/**
 * Removes a directory and all in it. It goes by path, so it is safe only where no other account can
 * write and swap a directory for a link meanwhile.
 */
export function removeTree(path: string): void {
  if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    for (const name of readdirSync(path)) removeTree(join(path, name));
    rmdirSync(path);
  } else removeFile(path);
}
