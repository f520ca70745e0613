import {
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  openSync,
  readSync,
  writeSync,
} from 'node:fs';

// Appends lines to an audit log's file. The server's log and the gate's log both write through it.

/**
 * Readable, to check the last byte. Non-blocking, so that a pipe in the log's place cannot hang.
 */
const APPEND = constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

// Errors for the two failures that no system call reports as one.
export const NOT_REGULAR = Object.assign(new Error('it is not a regular file'), { code: 'EFTYPE' });
export const DISK_FULL = Object.assign(new Error('the disk is full'), { code: 'ENOSPC' });

/**
 * Appends one line, and returns the file's new size. Throws on any failure. The file is opened anew
 * for each line, so that it can be rotated at any time. A new file is private to its owner, unless
 * `exactMode` is given, which it then gets whatever the umask is.
 */
export function appendLine(path: string, line: string, exactMode?: number): number {
  const descriptor = openSync(path, APPEND, 0o600);
  try {
    const entry = fstatSync(descriptor);
    if (!entry.isFile()) throw NOT_REGULAR;

    const lastByte = Buffer.from('\n');
    if (entry.size > 0) readSync(descriptor, lastByte, 0, 1, entry.size - 1);
    else if (exactMode !== undefined) fchmodSync(descriptor, exactMode);

    // A crash or a full disk may have left half a line, which must not swallow this one.
    const separator = lastByte.toString() === '\n' ? '' : '\n';
    const bytes = Buffer.from(`${separator}${line}\n`);
    if (writeSync(descriptor, bytes) < bytes.length) throw DISK_FULL;
    return entry.size + bytes.length;
  } finally {
    closeSync(descriptor);
  }
}
