import { mkdtempSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { removeTree } from '../../core/host/remove.ts';
import { orUndefined } from '../../core/problem.ts';
import { findProcess } from '../../core/process/processes.ts';

// The socket lies beside wrap's sudo, so whatever could put another in its place could as well replace that sudo.
// In /tmp a sandboxed program could, and so could any account once `wrap` had gone.

/** Node cuts a longer path short without a word. */
const LONGEST_PATH = 107;

/** A path in a new private directory, which goes when this process does. */
export function newSocketPath(parent: string): string {
  for (const name of readdirSync(parent)) {
    const pid = /^wrap-(\d+)-\w{6}$/.exec(name)?.[1];
    if (pid && !findProcess(Number(pid))) orUndefined(() => removeTree(join(parent, name)));
  }
  const directory = mkdtempSync(join(parent, `wrap-${process.pid}-`));
  process.once('exit', () => removeTree(directory));
  const path = join(directory, 'socket');
  if (Buffer.byteLength(path) > LONGEST_PATH) throw new Error('the path is too long for a socket');
  return path;
}
