import { createHash } from 'node:crypto';

// The one digest that sudo39 uses, as in approvals and an edit's history. It is written in hex.

export function sha256(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}
