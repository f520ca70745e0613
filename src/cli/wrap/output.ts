import { write } from 'node:fs';
import type { StreamName } from '../../core/process/outcome.ts';

// Writes to the stdout and stderr of wrap's `sudo`, which the calling script shares. process.stdout
// would make a pipe non-blocking, and the script's other programs would then fail when it is full.

const RETRY_MS = 5;

/** The latest write. Each write waits for the one before it. */
let queue: Promise<unknown> = Promise.resolve();

function writeAll(descriptor: number, bytes: Buffer, done: (hasReader: boolean) => void): void {
  write(descriptor, bytes, (error, written) => {
    // EAGAIN means that the pipe is full, and that another program has made it non-blocking.
    if (error?.code === 'EAGAIN') setTimeout(writeAll, RETRY_MS, descriptor, bytes, done);
    else if (error || written === bytes.length) done(!error);
    else writeAll(descriptor, bytes.subarray(written), done);
  });
}

/** Writes in the order of the calls. Resolves to false if the bytes could not be written. */
export function writeInOrder(stream: StreamName, chunk: Buffer): Promise<boolean> {
  const bytes = Buffer.from(chunk);
  const written = queue.then(
    () => new Promise<boolean>((done) => writeAll(stream === 'stdout' ? 1 : 2, bytes, done)),
  );
  queue = written;
  return written;
}

/** The promise of the latest write, which resolves once all output so far has been written. */
export const allWritten = () => queue;
