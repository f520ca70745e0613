import { fork } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { afterEach, expect, test, vi } from 'vitest';
import { NEVER_STARTED } from '../../src/core/process/outcome.ts';
import { Recorders } from '../../src/root/gate/recorder.ts';

// The gate's side, with a recorder that fails on demand. test/e2e/undo*.test.ts has the real one.
vi.mock('node:child_process');
afterEach(() => {
  vi.clearAllMocks();
  vi.useRealTimers();
});

const says = (message) => (child, sent) => void sent(null) ?? child.emit('message', message);
const dies = (child) => void Object.assign(child, { connected: false }).emit('disconnect');
const cannotHear = (child, sent) => void child.emit('error', new Error('EPIPE')) ?? sent(new Error('EPIPE'));
const hangs = () => {};

function runWith(replies, { step = undefined, signal = new AbortController().signal } = {}) {
  const child = Object.assign(new EventEmitter(), { connected: true, kill: vi.fn(), disconnect: vi.fn() });
  child.send = vi.fn((_message, sent) => replies.shift()(child, sent));
  fork.mockReturnValue(child);
  const [recorders, act] = [new Recorders('user'), vi.fn(async () => ({ status: 'exited' }))];
  recorders.warm();
  const toldBeforeTheYes = child.send.mock.calls.length;
  const outcome = recorders.around('run', { plan: {}, request: { step } }, {}, signal, act);
  return { child, act, outcome, toldBeforeTheYes };
}

test('the recorder that was warmed saves, and says what changed', async () => {
  const { child, outcome, toldBeforeTheYes } = runWith([says({}), says({ change: { changed: 'made x' } })]);
  expect(await outcome).toEqual({ status: 'exited', change: { changed: 'made x' } });
  expect([toldBeforeTheYes, fork.mock.calls.length, child.disconnect.mock.calls.length]).toEqual([0, 1, 1]);
});

test("the next step's recorder is started while this step runs", async () => {
  await runWith([says({}), says({})], { step: { next: 'key' } }).outcome;
  expect(fork).toHaveBeenCalledTimes(2);
});

test.each([
  ['refuses', says({ problem: { code: 'approval_void' } }), 'approval_void'],
  ['dies', dies, 'not_saved'],
  ['cannot be told', cannotHear, 'not_saved'],
  ['hangs', hangs, 'not_saved'],
])('promise 12: nothing runs if the recorder %s', async (_what, reply, code) => {
  vi.useFakeTimers();
  const { child, act, outcome } = runWith([reply]);
  await vi.runAllTimersAsync();
  expect([await outcome, act.mock.calls, child.kill.mock.calls]).toMatchObject([
    { status: 'denied', problem: { code } },
    [],
    [['SIGKILL']],
  ]);
});

test('nothing runs after a stop that came while it saved', async () => {
  const stopper = new AbortController();
  const { act, outcome } = runWith([hangs], { signal: stopper.signal });
  stopper.abort();
  expect([await outcome, act.mock.calls]).toEqual([NEVER_STARTED, []]);
});

test.each([dies, hangs])(
  'promise 5: a second look that fails leaves the result, and claims no change',
  async (reply) => {
    vi.useFakeTimers();
    const { outcome } = runWith([says({}), reply]);
    await vi.runAllTimersAsync();
    expect(await outcome).toMatchObject({ status: 'exited', change: { changed: expect.stringMatching(/^not known/) } });
  },
);
