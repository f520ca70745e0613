import {
  chmodSync,
  chownSync,
  closeSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { posix } from 'node:path';
import { messageOf } from '../core/problem.ts';
import { isEmptyDirectory } from '../effects/files/walk.ts';
import { hasCapabilities, writeAttributes } from './attributes.ts';
import { ChangedSince } from './file-plan.ts';
import { bytesOf, inParent, type RawPath, textOf, withPinned } from './pinned.ts';
import { writeWithHoles } from './sparse.ts';
import { inodeOf, mayHaveHoles, type State } from './state.ts';

// The steps by which restore.ts makes, corrects or removes a single file, directory or link. The
// agent may be swapping names meanwhile, so they go through pinned descriptors (see pinned.ts).

/** Writes content into an empty file, with holes if the original was sparse. */
export function fill(descriptor: number, wanted: State, content: Buffer): void {
  if (mayHaveHoles(wanted)) writeWithHoles(descriptor, content);
  else writeFileSync(descriptor, content);
}

function overwrite(pin: string, wanted: State, content: Buffer): void {
  const descriptor = openSync(pin, 'w');
  try {
    fill(descriptor, wanted, content);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Gives the entry at `path` the owner, attributes, mode and times of `wanted`, and any `content`.
 * `present` is what must be there, so that nothing which was put in its place gets this access.
 */
export function giveAccess(
  path: RawPath,
  wanted: State,
  present: Pick<State, 'inode' | 'uid' | 'attributes'>,
  content?: Buffer,
): void {
  const seconds = wanted.mtimeMs / 1000;
  withPinned(path, (pin, descriptor) => {
    const entry = fstatSync(descriptor);
    if (inodeOf(entry) !== present.inode || entry.uid !== present.uid) throw new ChangedSince(path);
    if (content) overwrite(pin, wanted, content);
    // Through the pin this reaches a link itself, not its target.
    chownSync(pin, wanted.uid, wanted.gid);
    if (wanted.type === 'link') return;

    // chown clears capabilities and the setuid bits, so both are set after it.
    if (wanted.attributes !== present.attributes || hasCapabilities(wanted.attributes))
      writeAttributes(descriptor, wanted.attributes ?? '');
    chmodSync(pin, wanted.mode);
    utimesSync(pin, seconds, seconds);
  });
}

/** Runs `step`, and names `path` in a system error, whose own message names only a descriptor. */
export function withPathInErrors(path: RawPath, step: () => void): void {
  try {
    step();
  } catch (error) {
    // Node's message is as in "ENOSPC: no space left on device, write".
    const [, cause] = /^E[A-Z]+: ([^,]+)/.exec(messageOf(error)) ?? [];
    throw cause ? new Error(`${textOf(path)} cannot be put back: ${cause}`) : error;
  }
}

/**
 * Makes a file, directory or link at `name`, which leads to `stage`, and returns its inode. The
 * name may be swapped at once for another entry of root's, which must not pass for the new one.
 */
export function makeEntry(
  name: Buffer,
  stage: RawPath,
  wanted: State,
  write: (descriptor: number) => void,
): string {
  if (wanted.type === 'file') {
    const descriptor = openSync(name, 'wx', 0o600);
    try {
      write(descriptor);
      return inodeOf(fstatSync(descriptor));
    } finally {
      closeSync(descriptor);
    }
  }
  if (wanted.type === 'directory') mkdirSync(name, 0o700);
  else symlinkSync(bytesOf(wanted.target as RawPath), name);
  return withPinned(stage, (pin, descriptor) => {
    const entry = fstatSync(descriptor);
    const isNew =
      wanted.type === 'directory'
        ? entry.isDirectory() && isEmptyDirectory(pin)
        : entry.isSymbolicLink();
    if (!isNew) throw new ChangedSince(posix.dirname(stage));
    return inodeOf(entry);
  });
}

export function remove(path: RawPath): void {
  inParent(path, (name) => {
    if (lstatSync(name).isDirectory()) rmdirSync(name);
    else unlinkSync(name);
  });
}
