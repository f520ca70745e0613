import { closeSync, constants, fstatSync, openSync, readSync, writeSync } from 'node:fs';

const APPEND = constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

/** Opens the file for each line, so that it may be rotated at any time. Returns its size; throws on any failure. */
export function appendLine(path: string, line: string, mode = 0o600): number {
  const descriptor = openSync(path, APPEND, mode);
  try {
    const entry = fstatSync(descriptor);
    if (!entry.isFile()) throw new Error('it is not a regular file');
    const last = Buffer.from('\n');
    if (entry.size > 0) readSync(descriptor, last, 0, 1, entry.size - 1);
    // A line torn by a crash or a full disk must not swallow this one.
    const bytes = Buffer.from(`${last.toString() === '\n' ? '' : '\n'}${line}\n`);
    if (writeSync(descriptor, bytes) < bytes.length) throw new Error('the disk is full');
    return entry.size + bytes.length;
  } finally {
    closeSync(descriptor);
  }
}
