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

// Describes the rights of the user who makes a request. The checks on paths take a `Caller`, so
// that they can ask "could that user change this file?" whether they run as that user or as root.

/** The user, or the set of users, that a path must be safe from. */
export interface Caller {
  /** How messages name them. */
  who: string;
  /** Windows only: the directories in which the policy vouches that they cannot write. */
  trustedDirectories?: readonly string[];
  owns(entry: Stats): boolean;
  /** Whether a group or an access list lets them write. `mayWrite` adds the other ways. */
  hasWriteAccess(path: string, entry: Stats): boolean;
  /** A regular file's first bytes, read with their rights. Never blocks. Undefined on failure. */
  read(path: string, mostBytes: number): Buffer | undefined;
}

export const GROUP_WRITABLE = 0o020;
const WORLD_WRITABLE = 0o002;

/** An owner counts whatever the mode says, since they can change it. */
export function mayWrite(caller: Caller, path: string, entry: Stats): boolean {
  return (
    caller.owns(entry) || (entry.mode & WORLD_WRITABLE) !== 0 || caller.hasWriteAccess(path, entry)
  );
}

/** A regular file's first bytes, read with this process's rights. Undefined on failure. */
export function readFirstBytes(path: string, mostBytes: number): Buffer | undefined {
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
  read: readFirstBytes,
};

/** The user that this process runs as. */
export function currentCaller(): Caller {
  const uid = process.getuid?.();
  // Root can change anything, so what matters then is whether someone else could.
  if (uid === 0) return anyoneButRoot;
  return {
    who: 'this user',
    owns: (entry) => entry.uid === uid,
    hasWriteAccess: (path, entry) =>
      // On Linux an access list that grants writing shows in the group bit, so testing that bit
      // first saves a system call.
      (process.platform !== 'linux' || (entry.mode & GROUP_WRITABLE) !== 0) &&
      succeeds(() => accessSync(path, constants.W_OK)),
    read: readFirstBytes,
  };
}

/** The caller with the policy file's `trusted_folders`, which count only on Windows. */
export function withTrustedFolders(
  caller: Caller,
  file: Pick<Caller, 'trustedDirectories'> | undefined,
): Caller {
  const isTrusting = process.platform === 'win32' && file?.trustedDirectories?.length;
  return isTrusting ? { ...caller, trustedDirectories: file.trustedDirectories } : caller;
}
