import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { errnoOf, orUndefined } from '../core/problem.ts';

// Reads an audit file, which holds one JSON record on each line, for `sudo39 log`.

const CHUNK_BYTES = 256 * 1024;

/** A record as it was read. Its fields are unchecked, since anything may have written the file. */
export type StoredRecord = Record<string, unknown>;

interface OpenFile {
  descriptor: number;
  inode: number;
  /** How many bytes have been read. */
  offset: number;
  /** The start of a line whose end has not been read yet. */
  unfinished: Buffer;
}

/** Reads an audit file as it grows, and through its rotation. */
export class AuditReader {
  /** How many lines were left out because they were cut short, or were no record. */
  skippedLines = 0;
  readonly #path: string;
  #file?: OpenFile;

  constructor(path: string) {
    this.#path = path;
  }

  /**
   * The records added since the last call. With `isFollowing`, a last line without a newline is
   * kept for the next call, since it may still be being written.
   */
  *read(isFollowing: boolean): Generator<StoredRecord> {
    // The file that is open is finished first, since it may have been rotated away.
    yield* this.#readToEnd(isFollowing);

    let descriptor: number;
    try {
      descriptor = openSync(this.#path, 'r');
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return;
      throw error;
    }
    const { ino, size } = fstatSync(descriptor);
    const isSameFile = this.#file?.inode === ino && size >= this.#file.offset;
    if (isSameFile) {
      closeSync(descriptor);
    } else {
      // The file is new, or was rotated or truncated, so it is read from its start.
      if (this.#file) closeSync(this.#file.descriptor);
      this.#file = { descriptor, inode: ino, offset: 0, unfinished: Buffer.alloc(0) };
    }
    yield* this.#readToEnd(isFollowing);
  }

  *#readToEnd(isFollowing: boolean): Generator<StoredRecord> {
    const file = this.#file;
    if (!file) return;
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (;;) {
      const length = readSync(file.descriptor, chunk, 0, chunk.length, file.offset);
      const hasUtf16Mark = length > 1 && chunk[0] === 0xff && chunk[1] === 0xfe;
      if (file.offset === 0 && hasUtf16Mark) {
        throw new Error(
          `${this.#path} is UTF-16, as Windows PowerShell redirects. Convert it to UTF-8, or use SUDO39_AUDIT_FILE.`,
        );
      }
      file.offset += length;

      const isAtEnd = length === 0;
      const bytes = Buffer.concat([file.unfinished, chunk.subarray(0, length)]);
      const endOfLines = isAtEnd && !isFollowing ? bytes.length : bytes.lastIndexOf('\n') + 1;
      file.unfinished = bytes.subarray(endOfLines);
      for (const line of bytes.toString('utf8', 0, endOfLines).split('\n')) {
        const record = this.#parse(line.trim());
        if (record) yield record;
      }
      if (isAtEnd) return;
    }
  }

  #parse(line: string): StoredRecord | undefined {
    const record: unknown = orUndefined(() => JSON.parse(line));
    if (typeof record === 'object' && record !== null && 'event' in record) return record;
    if (line !== '') this.skippedLines++;
    return undefined;
  }
}
