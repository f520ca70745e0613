import { join } from 'node:path';

// The socket lies beside wrap's sudo, so whatever could put another in its place could as well replace that sudo.
// In /tmp a sandboxed program could, and so could any account once `wrap` had gone.

/** Node cuts a longer path short without a word. */
const LONGEST_PATH = 107;

export function socketPathIn(wrapDirectory: string): string {
  const path = join(wrapDirectory, 'socket');
  if (Buffer.byteLength(path) > LONGEST_PATH) throw new Error('the path is too long for a socket');
  return path;
}
