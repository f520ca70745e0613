import { spawn } from 'node:child_process';
import { fstatSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { LIMITS } from '../../core/limits.ts';
import { orUndefined } from '../../core/problem.ts';
import { within } from '../../core/process/waiting.ts';

// Describes and reads the stdin of wrap's `sudo`, which the calling script may share. Nothing here
// touches process.stdin, since Node would then change the flags of the shared descriptor.

/** What is on the other end of stdin. */
export interface InputFacts {
  /** `empty` is closed or /dev/null. `data` is anything else, such as a file or a pipe. */
  kind: 'empty' | 'terminal' | 'socket' | 'data';
  /** The device and inode, by which to tell whether another process has the same input open. */
  dev?: number;
  ino?: number;
}

/** Input that was read ahead, so that a person can be shown it. */
export interface TextRead {
  bytes: Buffer;
  /** Whether `bytes` is all of the input. If not, it is too long to show, or is still coming. */
  isWhole: boolean;
}

/** Where `cat` is looked for. The last entry is for NixOS. */
const PATH = '/usr/bin:/bin:/run/current-system/sw/bin';

// The read is kept in a global because two bundles in one process each have a copy of this module.
// The small sudo.js may begin to read, and then load the main bundle, which needs the same bytes.
const shared = globalThis as { sudo39Input?: ReturnType<typeof startReading> };

export function describeStdin(): InputFacts {
  const entry = orUndefined(() => fstatSync(0));
  const isNull = entry?.isCharacterDevice() && entry.rdev === statSync('/dev/null').rdev;
  if (!entry || isNull) return { kind: 'empty' };

  const { dev, ino } = entry;
  if (isatty(0)) return { kind: 'terminal', dev, ino };
  return { kind: entry.isSocket() ? 'socket' : 'data', dev, ino };
}

/** Resolves to the bytes that were read, and in `rest` a paused stream of what follows them. */
async function startReading(patienceMs: number): Promise<TextRead & { rest: Readable }> {
  // A child reads, since a read of our own that never returned would keep this process from ending.
  const reader = spawn('cat', [], { stdio: ['inherit', 'pipe', 'ignore'], env: { PATH } });
  process.once('exit', () => reader.kill());

  const rest = reader.stdout;
  const chunks: Buffer[] = [];
  let length = 0;
  const reachedEnd = new Promise<boolean>((resolve, reject) => {
    reader.once('error', reject);
    reader.once('close', (code) =>
      code === 0 ? resolve(true) : reject(new Error('the input could not be read.')),
    );
    rest.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      length += chunk.length;
      if (length <= LIMITS.stdinBytes) return;
      rest.pause();
      resolve(false);
    });
  });

  const isWhole = (await within(reachedEnd, patienceMs)) === true;
  rest.pause().removeAllListeners('data');
  return { bytes: Buffer.concat(chunks), isWhole, rest };
}

/**
 * Reads stdin until it ends, grows too long to show, or `patienceMs` has passed. A second call gets
 * what the first one read.
 */
export function readStdinAhead(patienceMs: number) {
  shared.sudo39Input ??= startReading(patienceMs);
  return shared.sudo39Input;
}

export const hasReadStdinAhead = () => shared.sudo39Input !== undefined;
