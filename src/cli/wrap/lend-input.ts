import { createReadStream, fstatSync, readFileSync, readSync } from 'node:fs';
import { Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import { MIB } from '../../core/limits.ts';
import { isLendable } from '../../core/process/lent-input.ts';
import { borrowPipe } from '../../core/process/pipes.ts';
import { within } from '../../core/process/waiting.ts';
import { hasReadStdinAhead, readStdinAhead } from './stdin.ts';

// Hands the stdin of wrap's `sudo` to the command, for it to read by itself. Root gets the
// descriptor itself where that is safe, and otherwise a pipe that this process fills.

/** How long to wait for the bytes that the command left in the pipe. */
const DRAIN_MS = 5000;

/** Input that a command reads while it runs. The calling script may read on afterwards. */
export interface LentInput {
  /** What the command gets as its stdin. */
  descriptor: number;
  /** Call it once the command has ended. It leaves to the calling script what was not read. */
  end?(): Promise<void>;
}

async function newPipe() {
  const pipe = await borrowPipe();
  if (!pipe)
    throw new Error(
      'this input can be neither shown nor passed on here. Save it to a file of your own, and name that.',
    );
  return {
    descriptor: pipe.readEnd,
    writer: new Socket({ fd: pipe.writeEnd, readable: false }).on('error', () => {}),
  };
}

/** Moves stdin's position forward by reading, since Node has no way to seek. */
function skipInput(bytes: number): void {
  const buffer = Buffer.allocUnsafe(MIB);
  let left = bytes;
  while (left > 0) {
    const read = readSync(0, buffer, 0, Math.min(left, MIB), null);
    if (read === 0) return;
    left -= read;
  }
}

/**
 * Copies the file on stdin into a pipe. It reads by position, which leaves the calling script's
 * place in the file alone until we know how far the command got.
 */
async function relayFile(): Promise<LentInput> {
  const { descriptor, writer } = await newPipe();
  // The first line of fdinfo is the position in the file, as in `pos: 120`.
  const start = Number(/^pos:\s*(\d+)/.exec(readFileSync('/proc/self/fdinfo/0', 'utf8'))?.[1]);
  const source = createReadStream('', { fd: 0, start, autoClose: false });
  let bytesTaken = 0;
  source.on('data', (chunk) => {
    bytesTaken += chunk.length;
  });
  // If the file cannot be read, the signal stops this call, and with it the command.
  source.on('error', () => process.kill(process.pid, 'SIGTERM')).pipe(writer);

  async function end(): Promise<void> {
    source.unpipe(writer).pause().removeAllListeners('data');
    writer.end();
    // What is still in the pipe was never read by the command.
    const unread = new Socket({ fd: descriptor, writable: false }).on('data', (chunk) => {
      bytesTaken -= chunk.length;
    });
    await within(finished(unread), DRAIN_MS);
    skipInput(bytesTaken);
  }
  return { descriptor, end };
}

/** Copies stdin into a pipe: first what was read ahead in order to show it, and then the rest. */
async function relayStream(): Promise<LentInput> {
  const { descriptor, writer } = await newPipe();
  // A patience of 0 waits for no further input: this only takes over the reading.
  const { bytes, rest } = await readStdinAhead(0);
  writer.write(bytes);
  if (rest.readableEnded) writer.end();
  else rest.pipe(writer);
  return { descriptor };
}

export async function lendStdin(): Promise<LentInput> {
  if (hasReadStdinAhead()) return relayStream();
  // Root could write or chown its input as /dev/stdin, so another account's file is not lent.
  if (isLendable(process.getuid?.())) return { descriptor: 0 };
  return fstatSync(0).isFile() ? relayFile() : relayStream();
}
