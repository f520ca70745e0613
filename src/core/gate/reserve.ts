import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, statfsSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { removeFile } from '../host/remove.ts';
import { KIB } from '../limits.ts';
import { errnoOf, orUndefined } from '../problem.ts';

// The reserve keeps the gate working on a full disk. Freeing a disk takes an approved command, and
// that takes a question, an answer and log records, which all need room. So all gates share a few
// megabytes of filler files, and delete some of them when one of those writes fails.

export const RESERVE = '/var/lib/sudo39/reserve';

/** The filler is many small files, since a disk can run out of inodes too. */
const FILES = 128;
const FILE_BYTES = 32 * KIB;
/**
 * Only a few files are deleted at a time, since whatever has filled the disk may take the freed
 * room at once.
 */
const FILES_FREED_AT_ONCE = 4;

/** Writes the missing filler files, if the disk has room to spare. It never throws. */
export function fillReserve(): void {
  orUndefined(() => {
    const present = new Set(orUndefined(() => readdirSync(RESERVE)));
    if (present.size >= FILES) return;

    const { bavail: freeBlocks, bsize: blockBytes } = statfsSync(dirname(RESERVE));
    if (freeBlocks * blockBytes < 2 * FILES * FILE_BYTES) return;

    mkdirSync(RESERVE, { recursive: true, mode: 0o700 });
    for (let number = 0; number < FILES; number++) {
      // Zeros would take no room on a disk that compresses.
      if (!present.has(`${number}`))
        writeFileSync(`${RESERVE}/${number}`, randomBytes(FILE_BYTES), { mode: 0o600 });
    }
  });
}

/**
 * If `error` says that the disk is full, deletes some filler, so that the write can be tried again.
 * Otherwise it throws `error`. It also does so if no filler is left, or this process is not root's.
 */
export function makeRoomAfter(error: unknown): void {
  const names = errnoOf(error) === 'ENOSPC' ? orUndefined(() => readdirSync(RESERVE)) : undefined;
  if (!names?.length) throw error;
  for (const name of names.slice(0, FILES_FREED_AT_ONCE)) removeFile(`${RESERVE}/${name}`);
}

/**
 * Tries a write again for as long as the disk is full and the reserve lasts. The write must be safe
 * to repeat.
 */
export function withReserve<Result>(write: () => Result): Result {
  for (;;) {
    try {
      return write();
    } catch (error) {
      makeRoomAfter(error);
    }
  }
}
