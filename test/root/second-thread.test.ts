import { MessageChannel } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { onSecondThread, serveDecisions } from '../../src/root/gate/second-thread.ts';

/**
 * Both ends in this thread, with messages copied as they are between two. test/e2e/no-delay.test.ts
 * has a real one.
 */
function secondThreadOf(judge) {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  serveDecisions(port2, judge);
  const start = vi.fn(() => port1);
  return { secondThread: onSecondThread(start), start, port: port1 };
}

test('it starts once and when needed, answers in order, and bytes stay Buffers', async () => {
  const { secondThread, start } = secondThreadOf({
    decide: (id, { stdin }) => ({ id, isBuffer: Buffer.isBuffer(stdin), nothing: null }),
    authorize: (_id, request) => ({ request }),
  });
  expect(start).not.toHaveBeenCalled();
  const request = { args: ['a'], stdin: Buffer.from('in') };
  expect(
    await Promise.all([secondThread.decide('a', request), secondThread.authorize('b', request)]),
  ).toStrictEqual([{ id: 'a', isBuffer: true, nothing: null }, { request }]);
  expect(start).toHaveBeenCalledOnce();
});

test('a fault, or the end of the thread, is an error and never a verdict', async () => {
  const { secondThread, port } = secondThreadOf({
    decide() {
      throw new Error('broken');
    },
  });
  await expect(secondThread.decide('a', {})).rejects.toThrow('broken');
  const waiting = secondThread.decide('a', {});
  port.emit('exit');
  await expect(waiting).rejects.toThrow(/has ended/);
});

test('only so much may wait for it', async () => {
  const { secondThread } = secondThreadOf({ decide: () => 'verdict' });
  const large = secondThread.decide('a', { stdin: Buffer.alloc(64 * 1024 * 1024) });
  expect([
    secondThread.decide('b', {}).verdict.problem.code,
    secondThread.authorize('c', {}).code,
  ]).toEqual(['busy', 'busy']);
  expect([await large, await secondThread.decide('d', {})]).toEqual(['verdict', 'verdict']);
});
