import { closeSync, constants, openSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { O_PATH } from '../effects/files/file-effect.ts';

// Root reads and writes where the agent may be swapping directories for links.
// So each step opens its target first, has the kernel say where that really is, and then goes by the descriptor.

/** A path's bytes as latin1, since a name need not be UTF-8. All paths in this folder are such. */
export type RawPath = string;

export const rawOf = (text: string): RawPath =>
  /^[ -~]*$/.test(text) ? text : Buffer.from(text).toString('latin1');
export const bytesOf = (path: RawPath) => Buffer.from(path, 'latin1');
export const textOf = (path: RawPath) => bytesOf(path).toString();

export class Moved extends Error {}

const pinOf = (descriptor: number) => `/proc/self/fd/${descriptor}`;
export const nameIn = (directory: number, path: RawPath) =>
  bytesOf(`${pinOf(directory)}/${posix.basename(path)}`);

/** For steps that act on the name and follow no link: making, renaming and removing. Throws `Moved` if a link is on the way. */
export function inParent<Result>(
  path: RawPath,
  use: (name: Buffer, directory: number) => Result,
): Result {
  const parent = posix.dirname(path);
  const directory = openSync(bytesOf(parent), O_PATH | constants.O_DIRECTORY);
  try {
    if (readlinkSync(pinOf(directory), 'latin1') !== parent)
      throw new Moved(`${textOf(parent)} has become a link, or lies behind one`);
    return use(nameIn(directory, path), directory);
  } finally {
    closeSync(directory);
  }
}

/** `use` gets a name that leads to exactly this entry. */
export function withPinned<Result>(
  path: RawPath,
  use: (pin: string, descriptor: number, directory: number) => Result,
): Result {
  return inParent(path, (name, directory) => {
    const descriptor = openSync(name, O_PATH | constants.O_NOFOLLOW);
    try {
      return use(pinOf(descriptor), descriptor, directory);
    } finally {
      closeSync(descriptor);
    }
  });
}
