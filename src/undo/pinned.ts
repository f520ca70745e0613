import { closeSync, constants, openSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { O_PATH } from '../effects/files/file-effect.ts';

// Safe access to paths, for all of undo/. Root reads and writes where the agent may be swapping
// directories for links. So each step opens its target first, has the kernel say where that really
// is, and then goes by the descriptor. The name of that descriptor under /proc is called a "pin".

/** A path's bytes as latin1, one character for each, since a name need not be UTF-8. */
export type RawPath = string;

const PRINTABLE_ASCII = /^[ -~]*$/;

export const rawOf = (text: string): RawPath =>
  PRINTABLE_ASCII.test(text) ? text : Buffer.from(text).toString('latin1');
/** A path as Node's file functions must be given it. */
export const bytesOf = (path: RawPath) => Buffer.from(path, 'latin1');
/** A path for showing. Bytes that are not UTF-8 are lost. */
export const textOf = (path: RawPath) => bytesOf(path).toString();

/** One of the directories above a path is a symbolic link. */
export class LinkOnTheWay extends Error {}

const pinOf = (descriptor: number) => `/proc/self/fd/${descriptor}`;
/** The last part of `path`, as a name inside the directory that this descriptor has open. */
export const nameIn = (directory: number, path: RawPath) =>
  bytesOf(`${pinOf(directory)}/${posix.basename(path)}`);

/**
 * Gives `use` a name for `path` inside its pinned directory, and that directory's descriptor. It is
 * for calls that follow no link: making, renaming and removing. Throws `LinkOnTheWay`.
 */
export function inParent<Result>(
  path: RawPath,
  use: (name: Buffer, directory: number) => Result,
): Result {
  const parent = posix.dirname(path);
  const directory = openSync(bytesOf(parent), O_PATH | constants.O_DIRECTORY);
  try {
    if (readlinkSync(pinOf(directory), 'latin1') !== parent)
      throw new LinkOnTheWay(`${textOf(parent)} has become a link, or lies behind one`);
    return use(nameIn(directory, path), directory);
  } finally {
    closeSync(directory);
  }
}

/**
 * Gives `use` a pin that leads to exactly this entry, its descriptor, and that of its directory.
 */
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
