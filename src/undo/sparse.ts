import { fstatSync, ftruncateSync, writeSync } from 'node:fs';

// Writes sparse files, for the store's copies and for restoring. A sparse file has holes, which
// read as zeros and take no room. Written out in full, it may not fit on its own disk.

const ZEROS = Buffer.alloc(4096);

/** Fills an empty file, and leaves a hole for each block of zeros. */
export function writeWithHoles(descriptor: number, content: Buffer): void {
  const blockSize = Math.min(fstatSync(descriptor).blksize || ZEROS.length, ZEROS.length);
  // The offset up to which the content has been written, or skipped as a hole.
  let written = 0;

  function writeUpTo(end: number): void {
    while (written < end)
      written += writeSync(descriptor, content, written, end - written, written);
  }

  for (let start = 0; start < content.length; start += blockSize) {
    const block = content.subarray(start, start + blockSize);
    const isHole = block.equals(ZEROS.subarray(0, block.length));
    if (!isHole) continue;
    writeUpTo(start);
    written = start + block.length;
  }
  writeUpTo(content.length);
  // This gives the file its length if it ends in a hole.
  ftruncateSync(descriptor, content.length);
}
