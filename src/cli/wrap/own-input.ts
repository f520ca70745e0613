import { spawn } from 'node:child_process';
import { fstatSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { LIMITS } from '../../core/limits.ts';
import { orUndefined } from '../../core/problem.ts';
import { within } from '../../core/process/waiting.ts';

// This process's stdin, which a calling script may share. Nothing here touches process.stdin, which would change its flags.

export interface InputFacts {
  kind: 'empty' | 'terminal' | 'socket' | 'data';
  dev?: number;
  ino?: number;
}

export interface TextRead {
  bytes: Buffer;
  /** Otherwise it is too long to show, or is still coming. */
  isWhole: boolean;
}

const PATH = '/usr/bin:/bin:/run/current-system/sw/bin';

// Global, since the small bundle may begin to read, and the large one goes on.
const shared = globalThis as { sudo39Input?: ReturnType<typeof startReading> };

export function describeOwnInput(): InputFacts {
  const entry = orUndefined(() => fstatSync(0));
  const isNull = entry?.isCharacterDevice() && entry.rdev === statSync('/dev/null').rdev;
  if (!entry || isNull) return { kind: 'empty' };
  return {
    kind: isatty(0) ? 'terminal' : entry.isSocket() ? 'socket' : 'data',
    dev: entry.dev,
    ino: entry.ino,
  };
}

async function startReading(patienceMs: number): Promise<TextRead & { rest: Readable }> {
  // A child reads, since a read of our own that never returned would keep this process from ending.
  const reader = spawn('cat', [], { stdio: ['inherit', 'pipe', 'ignore'], env: { PATH } });
  process.once('exit', () => reader.kill());
  const [chunks, rest] = [[] as Buffer[], reader.stdout];
  let length = 0;
  const ended = new Promise<boolean>((resolve, reject) => {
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
  const isWhole = (await within(ended, patienceMs)) === true;
  rest.pause().removeAllListeners('data');
  return { bytes: Buffer.concat(chunks), isWhole, rest };
}

/** Reads to the end, or as much as can be shown, for as long as is given. A second call gets what the first one read. */
export function readOwnText(patienceMs: number) {
  shared.sudo39Input ??= startReading(patienceMs);
  return shared.sudo39Input;
}

export const hasReadOwnText = () => shared.sudo39Input !== undefined;
