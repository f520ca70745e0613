import { spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { gateLayout, namesGate } from '../../src/core/gate/layout.ts';
import { isLendable, WITH_INPUT } from '../../src/core/process/lent-input.ts';
import { approveAsRoot } from '../../src/root/approver/approver.ts';
import { servePreviewsFor } from '../../src/root/approver/previews.ts';
import { setPolicy } from '../../src/root/approver/set-policy.ts';
import { onSecondThread } from '../../src/root/gate/second-thread.ts';
import { createGateLog } from '../../src/root/gate-log.ts';
import { serveRunner } from '../../src/root/runner.ts';

// The runner's wiring to its process, which test/e2e and test/windows exercise for real.
vi.mock('../../src/root/runner.ts');
vi.mock('../../src/root/approver/approver.ts');
vi.mock('../../src/root/approver/set-policy.ts');
vi.mock('../../src/core/host/programs.ts', () => ({
  systemTool: (name) => (name === 'logger' ? '/usr/bin/logger' : undefined),
}));
vi.mock('../../src/root/approver/previews.ts');
vi.mock('../../src/core/process/lent-input.ts');
vi.mock('node:net');
vi.mock('../../src/root/gate/second-thread.ts');
const thread = vi.hoisted(() => ({ parentPort: null, Worker: vi.fn() }));
vi.mock('node:worker_threads', () => thread);
vi.mock('node:child_process');
vi.mock('node:fs', async (original) => ({ ...(await original()), existsSync: vi.fn() }));
afterEach(() => {
  vi.unstubAllGlobals();
  vi.clearAllMocks();
  vi.useRealTimers();
});

async function started(args, env = {}, otherRole = 'gate') {
  const stdout = { write: vi.fn((_text, written) => written()) };
  const own = Object.assign(new EventEmitter(), {
    argv: ['node', 'runner', ...args],
    env,
    stdout,
    exit: vi.fn(),
    platform: 'linux',
    cwd: process.cwd,
  });
  vi.resetModules();
  vi.stubGlobal('process', own);
  const role =
    { pipe: 'windows', approve: 'approver', look: 'approver', 'set-policy': 'approver' }[args[0]] ??
    otherRole;
  await import(`../../src/root/${role}/main.ts`).finally(vi.unstubAllGlobals);
  return own;
}

describe('the entry point', () => {
  test.each(['SIGTERM', 'SIGHUP', 'SIGQUIT', 'uncaughtException'])(
    'as the gate it leaves in order on %s, and shrugs off other signals',
    async (event) => {
      const own = await started(['gate']);
      const [{ leave }, open] = serveRunner.mock.lastCall;
      expect(['SIGUSR1', 'SIGTSTP'].map((signal) => own.emit(signal))).toEqual([true, true]);
      expect(leave.aborted).toBe(false);
      own.emit(event);
      expect(leave.aborted).toBe(true);
      expect(open).toThrow(/through sudo/);
    },
  );

  test("with its caller's input, the gate speaks on its output alone, and lends only what is the caller's", async () => {
    isLendable.mockReturnValue(false);
    await started([WITH_INPUT], { SUDO_UID: '7' });
    const [{ input, output, hasStream }] = serveRunner.mock.lastCall;
    expect([input === output, hasStream, isLendable.mock.calls]).toEqual([true, false, [[7]]]);
  });

  test("as the approver's looker it looks for that user", async () => {
    await started(['look', 'user']);
    expect(servePreviewsFor.mock.calls).toEqual([['user']]);
  });

  test('as the approver it shrugs off the signal that would open a debugger', async () => {
    const own = await started(['approve', 'someone']);
    const exits = own.exit.mock.calls.length;
    expect(own.emit('SIGUSR1')).toBe(true);
    expect(own.exit).toHaveBeenCalledTimes(exits);
  });

  test("the gate's second thread is this same file, and trusts no more than the first", async () => {
    await started(['gate']);
    onSecondThread.mock.lastCall[0]();
    expect(`${thread.Worker.mock.lastCall[0]}`).toMatch(/gate\/main\.ts$/);
    thread.parentPort = {};
    await expect(started([])).rejects.toThrow(/through sudo/);
    thread.parentPort = null;
  });

  test('on a pipe it accepts only the session whose hash it was given, and lets the server close first', async () => {
    const pipe = new PassThrough();
    connect.mockReturnValue(pipe);
    serveRunner.mockImplementationOnce(() => void setTimeout(() => pipe.destroy(), 50));
    expect((await started(['pipe', 'name'])).exit).toHaveBeenCalledWith(0);
    expect(pipe.closed).toBe(true);
    expect(connect).toHaveBeenCalledWith({ path: 'name', allowHalfOpen: true });
    expect(() => serveRunner.mock.lastCall[1](Buffer.from('{}'))).toThrow(/not the one/);
  });

  test("on a pipe it leaves as soon as the server's side has ended", async () => {
    const pipe = new EventEmitter();
    connect.mockReturnValue(pipe);
    serveRunner.mockImplementationOnce(() => void setImmediate(() => pipe.emit('end')));
    // No timer fires, so only the end of the pipe can let it go.
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    expect((await started(['pipe', 'name'])).exit).toHaveBeenCalledWith(0);
  });

  test('as the approver it names who answered, and fails on a no', async () => {
    approveAsRoot.mockResolvedValue(false);
    expect(
      (await started(['approve', 'user', 'id'], { SUDO_USER: 'admin' })).exit,
    ).toHaveBeenCalledWith(1);
    await started(['approve', 'user']);
    expect(approveAsRoot.mock.calls).toEqual([
      ['user', ['id'], 'admin'],
      ['user', [], 'root'],
    ]);
  });

  test('as set-policy it names who changed it', async () => {
    await started(['set-policy', 'user', 'hash'], { SUDO_USER: 'admin' });
    expect(setPolicy).toHaveBeenCalledWith('user', 'hash', 'admin');
  });

  test.each(['gate', 'approver', 'windows'])(
    'in any other role, the %s says what it is',
    async (role) => {
      const own = await started([], {}, role);
      expect([own.stdout.write.mock.lastCall[0], own.exit.mock.lastCall]).toEqual([
        expect.stringMatching(/elevated side/),
        [2],
      ]);
    },
  );
});

test('syslog gets a clipped copy of each record, unless it has fallen behind or failed', () => {
  const logger = Object.assign(new EventEmitter(), { stdin: new PassThrough() });
  existsSync.mockReturnValue(true);
  spawn.mockReturnValue(logger);
  const log = createGateLog('/no/such', 'user');
  logger.emit('error', new Error('gone'));
  log({ event: 'start', args: ['x'.repeat(5000)] });
  expect(String(logger.stdin.read())).toMatch(
    /^\{"time".{800,900}\.\.\. \(\d+ more characters\)\n$/,
  );
  for (let count = 0; count < 2000; count++) log({ event: 'start', args: ['x'.repeat(5000)] });
  expect(logger.stdin.writableLength).toBeLessThan(1_100_000);
});

test("a listing names the gate under either sudo, and not a namesake's", () => {
  const listed = [
    '/opt/sudo39/app/current/gate ""',
    '/opt/sudo39/app/release-x/gate',
    '/opt/sudo39/app2/current/gate',
  ];
  expect(listed.map((line) => namesGate(line, gateLayout('app')))).toEqual([true, true, false]);
});
