import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import {
  fitsFrame,
  MOST_BODY_BYTES,
  MOST_HEADER_BYTES,
} from '../../../src/core/protocol/frames.ts';
import { RunnerLink } from '../../../src/server/launchers/runner-link.ts';

test('a request that no frame can hold is invalid, and never sent', async () => {
  const sent = new PassThrough();
  const link = new RunnerLink(new PassThrough(), sent);
  for (const part of [
    { reason: 'x'.repeat(MOST_HEADER_BYTES) },
    { stdin: Buffer.alloc(MOST_BODY_BYTES + 1) },
  ]) {
    const answer = await link.decide('one', { command: 'id', args: [], ...part }, false);
    expect(answer?.verdict).toMatchObject({ status: 'invalid' });
  }
  expect([sent.read(), link.isOpen]).toEqual([null, true]);
  expect(fitsFrame({}, Buffer.alloc(MOST_BODY_BYTES))).toBe(true);
});
