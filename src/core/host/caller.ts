import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readSync,
  type Stats,
} from 'node:fs';
import { orUndefined, succeeds } from '../problem.ts';

/** Whoever a path must be safe from. */
export interface Caller {
  /** As messages name them. */
  who: string;
  /** Windows only: where the policy vouches that they cannot write. */
  trustedDirectories?: readonly string[];
  owns(entry: Stats): boolean;
  /** By a right that owner and world bits do not show: a group, or an access list. */
  hasWriteAccess(path: string, entry: Stats): boolean;
  /** A regular file's first bytes, read with their rights. Never blocks, and gives nothing on any failure. */
  read(path: string, mostBytes: number): Buffer | undefined;
}

export const GROUP_WRITABLE = 0o020;

export function mayWrite(caller: Caller, path: string, entry: Stats): boolean {
  return caller.owns(entry) || (entry.mode & 0o002) !== 0 || caller.hasWriteAccess(path, entry);
}

/** With this process's rights. */
export function readStart(path: string, mostBytes: number): Buffer | undefined {
  const descriptor = orUndefined(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  if (descriptor === undefined) return undefined;
  const entry = fstatSync(descriptor);
  const bytes = Buffer.alloc(Math.min(entry.size, mostBytes));
  const length = entry.isFile()
    ? orUndefined(() => readSync(descriptor, bytes, 0, bytes.length, 0))
    : undefined;
  closeSync(descriptor);
  return length === bytes.length ? bytes : undefined;
}

export const anyoneButRoot: Caller = {
  who: 'a user other than root',
  owns: (entry) => entry.uid !== 0,
  hasWriteAccess: (_path, entry) => (entry.mode & GROUP_WRITABLE) !== 0 && entry.gid !== 0,
  read: readStart,
};

export function currentCaller(): Caller {
  const uid = process.getuid?.();
  // Root can change anything, so what matters then is whether someone else could.
  if (uid === 0) return anyoneButRoot;
  return {
    who: 'this user',
    owns: (entry) => entry.uid === uid,
    hasWriteAccess: (path, entry) =>
      // On Linux an access list that grants writing shows in the group bit, which saves a system call.
      (process.platform !== 'linux' || (entry.mode & GROUP_WRITABLE) !== 0) &&
      succeeds(() => accessSync(path, constants.W_OK)),
    read: readStart,
  };
}

/** The caller as this policy sees them. */
export function underPolicy(
  caller: Caller,
  file: Pick<Caller, 'trustedDirectories'> | undefined,
): Caller {
  const isTrusting = process.platform === 'win32' && file?.trustedDirectories?.length;
  return isTrusting ? { ...caller, trustedDirectories: file.trustedDirectories } : caller;
}
