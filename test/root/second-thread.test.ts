import { MessageChannel } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { judgeFor, onSecondThread } from '../../src/root/gate/second-thread.ts';

/** Both ends in this thread, with messages copied as they are between two. test/e2e/no-delay.test.ts has a real one. */
function deputyOf(judge) {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  judgeFor(port2, judge);
  const start = vi.fn(() => port1);
  return { deputy: onSecondThread(start), start, port: port1 };
}

test('it starts once and when needed, answers in order, and bytes stay Buffers', async () => {
  const { deputy, start } = deputyOf({
    decide: (id, { stdin }) => ({ id, isBuffer: Buffer.isBuffer(stdin), nothing: null }),
    authorize: (_id, request) => ({ request }),
  });
  expect(start).not.toHaveBeenCalled();
  const request = { args: ['a'], stdin: Buffer.from('in') };
  expect(
    await Promise.all([deputy.decide('a', request), deputy.authorize('b', request)]),
  ).toStrictEqual([{ id: 'a', isBuffer: true, nothing: null }, { request }]);
  expect(start).toHaveBeenCalledOnce();
});

test('a fault, or the end of the thread, is an error and never a verdict', async () => {
  const { deputy, port } = deputyOf({
    decide() {
      throw new Error('broken');
    },
  });
  await expect(deputy.decide('a', {})).rejects.toThrow('broken');
  const waiting = deputy.decide('a', {});
  port.emit('exit');
  await expect(waiting).rejects.toThrow(/has ended/);
});

test('only so much may wait for it', async () => {
  const { deputy } = deputyOf({ decide: () => 'verdict' });
  const large = deputy.decide('a', { stdin: Buffer.alloc(64 * 1024 * 1024) });
  expect([deputy.decide('b', {}).verdict.problem.code, deputy.authorize('c', {}).code]).toEqual([
    'busy',
    'busy',
  ]);
  expect([await large, await deputy.decide('d', {})]).toEqual(['verdict', 'verdict']);
});
