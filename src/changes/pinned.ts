import { closeSync, constants, openSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';

// Root reads and writes where the agent may be swapping directories for links.
// So each step opens its target first, has the kernel say where that really is, and then goes by the descriptor.

/** A path's bytes as latin1, since a name need not be UTF-8. All paths in this folder are such. */
export type RawPath = string;

export const rawOf = (text: string): RawPath => (/^[ -~]*$/.test(text) ? text : Buffer.from(text).toString('latin1'));
export const bytesOf = (path: RawPath) => Buffer.from(path, 'latin1');
export const textOf = (path: RawPath) => bytesOf(path).toString();

/** It opens nothing for reading, so a device or a pipe does not notice. */
const O_PATH = 0o10000000;

export class Moved extends Error {}

function pinning<Result>(path: RawPath, flags: number, use: (pin: string, descriptor: number) => Result): Result {
  const descriptor = openSync(bytesOf(path), O_PATH | flags);
  const pin = `/proc/self/fd/${descriptor}`;
  try {
    if (readlinkSync(pin, 'latin1') !== path) throw new Moved(`${textOf(path)} has become a link, or lies behind one`);
    return use(pin, descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** `use` gets a name that leads to exactly this entry. Throws `Moved` if a link is on the way. */
export function withPinned<Result>(path: RawPath, use: (pin: string, descriptor: number) => Result): Result {
  return pinning(path, constants.O_NOFOLLOW, use);
}

/** For steps that act on the name and follow no link: making, renaming and removing. */
export function inParent<Result>(path: RawPath, use: (name: Buffer, directory: number) => Result): Result {
  return pinning(posix.dirname(path), constants.O_DIRECTORY, (pin, directory) =>
    use(bytesOf(`${pin}/${posix.basename(path)}`), directory),
  );
}
