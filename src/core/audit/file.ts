import {
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  openSync,
  readSync,
  writeSync,
} from 'node:fs';

const APPEND = constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

/** For the failures that no system call reports. */
export const NOT_REGULAR = Object.assign(new Error('it is not a regular file'), { code: 'EFTYPE' });
export const DISK_FULL = Object.assign(new Error('the disk is full'), { code: 'ENOSPC' });

/**
 * Opens the file for each line, so that it may be rotated at any time. Returns its size; throws on any failure.
 * A new file is private, unless it is to have `exactMode`, whatever the umask.
 */
export function appendLine(path: string, line: string, exactMode?: number): number {
  const descriptor = openSync(path, APPEND, 0o600);
  try {
    const entry = fstatSync(descriptor);
    if (!entry.isFile()) throw NOT_REGULAR;
    const last = Buffer.from('\n');
    if (entry.size > 0) readSync(descriptor, last, 0, 1, entry.size - 1);
    else if (exactMode !== undefined) fchmodSync(descriptor, exactMode);
    // A line torn by a crash or a full disk must not swallow this one.
    const bytes = Buffer.from(`${last.toString() === '\n' ? '' : '\n'}${line}\n`);
    if (writeSync(descriptor, bytes) < bytes.length) throw DISK_FULL;
    return entry.size + bytes.length;
  } finally {
    closeSync(descriptor);
  }
}
