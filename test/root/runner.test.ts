import { PassThrough } from 'node:stream';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { requestDigest } from '../../src/core/approval/facts.ts';
import { sha256 } from '../../src/core/hash.ts';
import { requestHeader } from '../../src/core/protocol/messages.ts';
import { serveRunner } from '../../src/root/runner.ts';
import { openUacSession } from '../../src/root/windows/uac-session.ts';
import { converse } from '../support/gate.ts';
import { until } from '../support/host.ts';
import { policyOf, rule, verdict } from '../support/policy.ts';

const RULES = rule('allow', ['sh', '...'], 'stdin = true') + rule('ask', ['echo', '...']);
const POLICY = { ...policyOf(''), file: { path: 'p.toml', text: `version = 1\n${RULES}` } };

/**
 * The runner in this process, with the session that a UAC prompt would have approved. It elevates
 * nothing.
 */
function runner({ session = {}, hash = undefined, idleSecs = 20, open = openUacSession } = {}) {
  const body = Buffer.from(
    JSON.stringify({ nonce: 'n', expires: Date.now() + 10_000, policy: POLICY, ...session }),
  );
  const [input, output, leaving] = [new PassThrough(), new PassThrough(), new AbortController()];
  const done = serveRunner({ input, output, leave: leaving.signal }, (given) =>
    open(given, hash ?? sha256(body)),
  );
  onTestFinished(() => {
    leaving.abort();
    return done;
  });
  const conversation = converse(input, output);
  conversation.open(idleSecs, body);
  const start = (id, script, limitSecs = 30) =>
    conversation.send({
      type: 'run',
      id,
      request: { command: 'sh', args: ['-c', script] },
      limitSecs,
    });
  return { ...conversation, start, input, output, leaving, done };
}

describe.skipIf(process.platform === 'win32')('the runner', () => {
  test('with a cache it decides every request again, and asks nobody', async () => {
    const { run, decide } = runner();
    expect(await run('sh', ['-c', 'cat; exit 3'], {}, Buffer.from('in'))).toMatchObject({
      status: 'exited',
      exitCode: 3,
      stdout: 'in',
    });
    expect([(await run('id')).problem.code, (await run('echo')).problem.code]).toEqual([
      'not_allowed',
      'not_approved',
    ]);
    expect((await decide('echo')).verdict.decision).toBe('ask');
  });

  test('a finish command outlives its caller unread, but not the removal of its gate', async () => {
    const text = `version = 1\npresets = ["long"]`;
    const presets = { long: { offered: {}, allow: [{ command: ['sh', '...'], finish: true }] } };
    const [ends, state] = [[], { release: 'installed' }];
    const open = (...given) => ({
      ...openUacSession(...given),
      releaseState: () => state.release,
      finished: (_id, _permit, outcome) => ends.push(outcome) && outcome,
    });
    const { start, input, expectFrame, done } = runner({
      session: { policy: { ...POLICY, file: { path: 'p', text, presets } } },
      open,
    });
    start('talks', 'sleep 0.5; head -c 500000 /dev/zero; exit 7');
    start('sleeps', 'exec sleep 30');
    await Promise.all(['talks', 'sleeps'].map((id) => expectFrame('started', id)));
    input.end();
    await until(() => ends.length > 0);
    state.release = 'removed';
    await done;
    expect(ends).toMatchObject([{ status: 'exited', exitCode: 7 }, { status: 'stopped' }]);
  });

  test('it lists changes, gets ready when a console has a question, and ends on a stream that it was not lent', async () => {
    const expectApproval = vi.fn();
    const authority = {
      changes: (runId) => [{ run_id: runId }],
      decide: (_id, { command }) => ({ withheld: { isInConsole: command === 'asked' } }),
      expectApproval,
    };
    const { send, expectFrame, decide } = runner({ open: () => authority });
    send({ type: 'changes', id: 'list', runId: 'a' });
    for (const command of ['asked', 'other']) await decide(command);
    expect([
      (await expectFrame('listed', 'list')).changes,
      expectApproval.mock.calls.length,
    ]).toEqual([[{ run_id: 'a' }], 1]);
    send({
      type: 'run',
      id: 'run',
      request: { command: 'cat', args: [], stream: { descriptor: 0 } },
      limitSecs: 1,
    });
    expect(JSON.stringify(await expectFrame('bye'))).toContain('no stream that it may use');
  });

  test('it answers a poll and carries out an edit, and only a gate that knows the field is told the client', async () => {
    const authorize = () => ({ plan: { timeoutSecs: 1 }, edit: { fault: 'old_absent' } });
    const { send, expectFrame, run } = runner({
      open: () => ({ authorize, poll: (approvalId) => ({ isUnanswered: approvalId === 'a' }) }),
    });
    send({ type: 'poll', id: 'poll', approvalId: 'a' });
    expect([
      (await expectFrame('polled', 'poll')).isUnanswered,
      (await run('sudo39_edit')).edit,
    ]).toEqual([true, { status: 'old_absent' }]);
    expect([undefined, 2].map((revision) => requestHeader({ client: 'x' }, revision))).toEqual([
      {},
      { client: 'x' },
    ]);
  });

  test('bound to one request, it runs that one, once, and no other', async () => {
    const only = requestDigest(verdict(policyOf(RULES), 'echo yes').plan, {});
    const { run } = runner({ session: { only } });
    const outcomes = [
      await run('echo', ['no']),
      await run('sh'),
      await run('echo', ['yes']),
      await run('echo', ['yes']),
    ];
    expect(outcomes.map(({ status }) => status)).toEqual(['denied', 'denied', 'exited', 'denied']);
  });

  test.each([
    [{ hash: sha256('another') }, /not the one/],
    [{ session: { expires: Date.now() - 1 } }, /too late/],
  ])('it refuses a session with %o', async (flaw, cause) => {
    const { expectFrame, start, received } = runner(flaw);
    start('a', 'true');
    expect((await expectFrame('bye')).fault).toMatch(cause);
    expect(received.map(({ type }) => type)).toEqual(['hello', 'bye']);
  });

  test('it keeps its own limits: eight at once, and a limit that the caller can only shorten', async () => {
    const { start, send, expectFrame, run } = runner({
      session: { policy: { ...POLICY, timeoutSecs: 2 } },
    });
    for (let id = 0; id < 8; id++) start(`${id}`, 'exec sleep 60', id === 1 ? 1 : 1000);
    expect((await run('sh')).problem.code).toBe('busy');
    for (const id of ['0', 'unknown']) send({ type: 'stop', id });
    const statuses = await Promise.all(
      ['0', '1', '2'].map(async (id) => (await expectFrame('result', id)).outcome.status),
    );
    expect(statuses).toEqual(['stopped', 'timed_out', 'timed_out']);
  });

  test.each([
    ['its input ends', ({ input }) => input.end(), undefined],
    ['it is told to leave', ({ leaving }) => leaving.abort(), undefined],
    ['its output breaks', ({ output }) => output.emit('error', new Error('EPIPE')), undefined],
    ['an id is used twice', ({ start }) => start('a', 'true'), 'a run id is in use'],
    ['it is opened twice', ({ open }) => open(), '"open" must come first, and once'],
    [
      'a message is unknown',
      ({ send }) => send({ type: 'grant' }),
      'a message does not fit protocol 1',
    ],
  ])('when %s, it stops its commands and says goodbye last', async (_cause, cause, fault) => {
    const served = runner();
    served.start('a', 'exec sleep 60');
    await served.expectFrame('started', 'a');
    cause(served);
    await served.done;
    expect(
      served.received.slice(2).map((frame) => [frame.type, frame.outcome?.status ?? frame.fault]),
    ).toEqual([
      ['result', 'stopped'],
      ['bye', fault],
    ]);
  });

  test('once it has left for being idle, it acts on nothing more', async () => {
    const { done, start, received } = runner({ idleSecs: 1 });
    await done;
    start('late', 'true');
    await new Promise(setImmediate);
    expect(received.map(({ type }) => type)).toEqual(['hello', 'bye']);
  });

  test('once replaced, it serves while a command runs, and then leaves the next request to its successor', async () => {
    let releaseState = 'installed';
    const served = runner({
      open: (...given) => ({ ...openUacSession(...given), releaseState: () => releaseState }),
    });
    served.start('a', 'exec sleep 60');
    await served.expectFrame('started', 'a');
    releaseState = 'replaced';
    expect((await served.run('sh', ['-c', 'sleep 1.2'])).status).toBe('exited');
    served.send({ type: 'stop', id: 'a' });
    await served.expectFrame('result', 'a');
    served.start('late', 'true');
    expect((await served.expectFrame('bye')).fault).toBeUndefined();
    expect(served.received.map(({ id }) => id)).not.toContain('late');
  });

  test('once removed, it leaves', async () => {
    const { expectFrame } = runner({ open: () => ({ releaseState: () => 'removed' }) });
    expect((await expectFrame('bye')).fault).toMatch(/uninstalled/);
  });

  test('a caller that reads slowly slows the command, and one that only asks is cut off', async () => {
    const served = runner();
    served.output.pause();
    served.start('a', 'head -c 3000000 /dev/zero');
    await until(() => served.output.writableNeedDrain);
    expect(served.output.writableLength).toBeLessThan(500_000);
    served.output.resume();
    await served.expectFrame('result', 'a');
    expect(served.received.reduce((sum, { text }) => sum + text.length, 0)).toBe(3_000_000);

    served.output.pause();
    const request = requestHeader({
      command: 'sh',
      args: ['x'.repeat(130_000)],
      stdin: Buffer.from('x'),
    });
    for (let count = 0; count < 300; count++)
      served.send({ type: 'decide', id: 'a', request, isDryRun: true });
    await served.done;
    served.output.resume();
    expect((await served.expectFrame('bye')).fault).toMatch(/does not read/);
  });

  test('while a command runs, its second thread decides, and a verdict that never comes delays no limit and no stop', async () => {
    const verdicts = [];
    const secondThread = (own) => ({
      authorize: async (...given) => own.authorize(...given),
      decide: () => new Promise((resolve, reject) => verdicts.push({ resolve, reject })),
    });
    const withdraw = vi.fn();
    const { start, send, decide, expectFrame } = runner({
      open: (...given) => ({
        ...openUacSession(...given),
        withdraw,
        secondThread: secondThread(openUacSession(...given)),
      }),
    });
    start('limited', 'exec sleep 60', 1);
    start('stopped', 'exec sleep 60');
    await expectFrame('started', 'stopped');
    const ruling = decide('id');
    send({ type: 'decide', id: 'fails', request: { command: 'id', args: [] }, isDryRun: true });
    send({ type: 'withdraw', id: 'w', approvalId: 'question' });
    send({ type: 'stop', id: 'stopped' });
    const ends = await Promise.all(['limited', 'stopped'].map((id) => expectFrame('result', id)));
    expect(ends.map(({ outcome }) => outcome.status)).toEqual(['timed_out', 'stopped']);
    verdicts[0].resolve({ verdict: 'late' });
    expect([(await ruling).verdict, withdraw.mock.calls]).toEqual(['late', [['w', 'question']]]);
    verdicts[1].reject(new Error('broken'));
    expect((await expectFrame('bye')).fault).toBe('broken');
  });

  test('a fault of its own is lost, never a result', async () => {
    const authorize = () => {
      throw new Error('broken');
    };
    expect(await runner({ open: () => ({ authorize }) }).run('id')).toMatchObject({
      status: 'lost',
      problem: { message: 'broken' },
    });
  });
});
