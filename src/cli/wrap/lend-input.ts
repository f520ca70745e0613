import { createReadStream, fstatSync, readFileSync, readSync } from 'node:fs';
import { Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import { MIB } from '../../core/limits.ts';
import { isLendable } from '../../core/process/lent-input.ts';
import { borrowPipe } from '../../core/process/pipes.ts';
import { within } from '../../core/process/waiting.ts';
import { hasReadOwnText, readOwnText } from './own-input.ts';

// Gives a command this process's input. It is the descriptor itself where root may have that, and otherwise a pipe.

export interface Loan {
  descriptor: number;
  /** Once the command has ended: leaves to the calling script what was not read. */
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

/** Node has no way to seek. */
function skip(bytes: number): void {
  const buffer = Buffer.allocUnsafe(MIB);
  for (let left = bytes, read = 1; left > 0 && read > 0; left -= read)
    read = readSync(0, buffer, 0, Math.min(left, MIB), null);
}

/** Reading by position leaves the script's place in the file alone, until we know how far the command got. */
async function relayFile(): Promise<Loan> {
  const { descriptor, writer } = await newPipe();
  const start = Number(/^pos:\s*(\d+)/.exec(readFileSync('/proc/self/fdinfo/0', 'utf8'))?.[1]);
  const source = createReadStream('', { fd: 0, start, autoClose: false });
  let taken = 0;
  source.on('data', (chunk) => {
    taken += chunk.length;
  });
  source.on('error', () => process.kill(process.pid, 'SIGTERM')).pipe(writer);
  return {
    descriptor,
    async end() {
      source.unpipe(writer).pause().removeAllListeners('data');
      writer.end();
      const unread = new Socket({ fd: descriptor, writable: false }).on('data', (chunk) => {
        taken -= chunk.length;
      });
      await within(finished(unread), 5000);
      skip(taken);
    },
  };
}

/** What was read in order to show it, and then the rest. */
async function relayRest(): Promise<Loan> {
  const [{ descriptor, writer }, { bytes, rest }] = [await newPipe(), await readOwnText(0)];
  writer.write(bytes);
  if (rest.readableEnded) writer.end();
  else rest.pipe(writer);
  return { descriptor };
}

export async function lendOwnInput(): Promise<Loan> {
  if (hasReadOwnText()) return relayRest();
  if (isLendable(process.getuid?.())) return { descriptor: 0 };
  return fstatSync(0).isFile() ? relayFile() : relayRest();
}
