import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { errnoOf, orUndefined } from '../core/problem.ts';

export type StoredRecord = Record<string, unknown>;

/** Reads an audit file as it grows, and through its rotation. */
export class AuditReader {
  /** Lines that were no record. */
  torn = 0;
  readonly #path: string;
  #open?: { descriptor: number; inode: number; offset: number; unfinished: Buffer };

  constructor(path: string) {
    this.#path = path;
  }

  /** The records added since the last call. While following, a last line may still be being written. */
  *read(isFollowing: boolean): Generator<StoredRecord> {
    yield* this.#drain(isFollowing);
    let descriptor: number;
    try {
      descriptor = openSync(this.#path, 'r');
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return;
      throw error;
    }
    const { ino, size } = fstatSync(descriptor);
    const isSame = this.#open?.inode === ino && size >= this.#open.offset;
    const spare = isSame ? descriptor : this.#open?.descriptor;
    if (spare !== undefined) closeSync(spare);
    if (!isSame) this.#open = { descriptor, inode: ino, offset: 0, unfinished: Buffer.alloc(0) };
    yield* this.#drain(isFollowing);
  }

  *#drain(isFollowing: boolean): Generator<StoredRecord> {
    const file = this.#open;
    const chunk = Buffer.allocUnsafe(256 * 1024);
    while (file) {
      const length = readSync(file.descriptor, chunk, 0, chunk.length, file.offset);
      if (file.offset === 0 && length > 1 && chunk[0] === 0xff && chunk[1] === 0xfe) {
        throw new Error(
          `${this.#path} is UTF-16, as Windows PowerShell redirects. Convert it to UTF-8, or use SUDO39_AUDIT_FILE.`,
        );
      }
      file.offset += length;
      const bytes = Buffer.concat([file.unfinished, chunk.subarray(0, length)]);
      const end = length === 0 && !isFollowing ? bytes.length : bytes.lastIndexOf('\n') + 1;
      file.unfinished = bytes.subarray(end);
      for (const line of bytes.toString('utf8', 0, end).split('\n'))
        yield* this.#parse(line.trim());
      if (length === 0) return;
    }
  }

  #parse(line: string): StoredRecord[] {
    const record: unknown = orUndefined(() => JSON.parse(line));
    if (typeof record === 'object' && record !== null && 'event' in record) return [record];
    if (line !== '') this.torn++;
    return [];
  }
}
