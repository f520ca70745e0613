import { fork } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { readdirSync, readlinkSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { processName, runningMarkerPath, STARTING } from '../../src/core/gate/running-mark.ts';
import { NEVER_STARTED } from '../../src/core/process/outcome.ts';
import { Recorders } from '../../src/root/gate/recorder.ts';
import { scratch } from '../support/scratch.ts';

// The gate's side, with a recorder that fails on demand. test/e2e/undo*.test.ts has the real one.
vi.mock('node:child_process');
afterEach(() => {
  vi.clearAllMocks();
  vi.useRealTimers();
});

const says = (message) => (child, sent) => void sent(null) ?? child.emit('message', message);
const dies = (child) => void Object.assign(child, { connected: false }).emit('disconnect');
const cannotHear = (child, sent) =>
  void child.emit('error', new Error('EPIPE')) ?? sent(new Error('EPIPE'));
const hangs = () => {};
const exits = async () => ({ status: 'exited' });

function runWith(
  replies,
  {
    step = undefined,
    edit = undefined,
    carryOut = exits,
    signal = new AbortController().signal,
  } = {},
) {
  const child = Object.assign(new EventEmitter(), {
    connected: true,
    kill: vi.fn(),
    disconnect: vi.fn(),
  });
  child.send = vi.fn((_message, sent) => replies.shift()(child, sent));
  fork.mockReturnValue(child);
  const [recorders, act] = [new Recorders('user'), vi.fn(carryOut)];
  recorders.warm();
  const toldBeforeTheYes = child.send.mock.calls.length;
  const outcome = recorders.around('run', { plan: {}, request: { step, edit } }, {}, signal, act);
  return { child, act, outcome, toldBeforeTheYes };
}

test('the recorder that was warmed saves, and says what changed', async () => {
  const { child, outcome, toldBeforeTheYes } = runWith([
    says({}),
    says({ change: { changed: 'made x' } }),
  ]);
  expect(await outcome).toEqual({ status: 'exited', change: { changed: 'made x' } });
  expect([toldBeforeTheYes, fork.mock.calls.length, child.disconnect.mock.calls.length]).toEqual([
    0, 1, 1,
  ]);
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
    expect(await outcome).toMatchObject({
      status: 'exited',
      change: { changed: expect.stringMatching(/^not known/) },
    });
  },
);

test("the change's mark names the command while it runs, and then goes", async () => {
  const directory = scratch();
  const marks = [];
  function carryOut(onSpawn) {
    marks.push(readlinkSync(runningMarkerPath(directory)));
    onSpawn(process.ppid);
    marks.push(readlinkSync(runningMarkerPath(directory)));
    return exits();
  }
  await runWith([says({ directory }), says({})], { carryOut }).outcome;
  expect([marks, readdirSync(directory)]).toEqual([[STARTING, processName(process.ppid)], []]);
});

test('an edit is carried out by the gate, so its mark is not passed on', async () => {
  const directory = scratch();
  const carryOut = async () => ({ status: 'exited', marks: readdirSync(directory) });
  expect(
    (await runWith([says({ directory }), says({})], { edit: {}, carryOut }).outcome).marks,
  ).toEqual([]);
});

test('a command that could not be stopped keeps its mark, and is not said to have ended', async () => {
  const directory = scratch();
  const carryOut = async () => ({ status: 'timed_out', stillRunning: [123] });
  const { child, outcome } = runWith([says({ directory })], { carryOut });
  expect((await outcome).change.changed).toMatch(/^not known/);
  expect([readdirSync(directory), child.send.mock.calls.length]).toEqual([['running'], 1]);
});
