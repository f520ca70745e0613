import { readdirSync, writeFileSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../src/core/approval/answering.ts';
import { identityOf } from '../../src/core/approval/asker.ts';
import { linkSteps } from '../../src/core/approval/steps.ts';
import { TOOL_NAME } from '../../src/core/policy/request.ts';
import { openGate } from '../../src/root/gate/gate.ts';
import { Recorders } from '../../src/root/gate/recorder.ts';
import { gatedUser } from '../support/gate.ts';
import { directory, file, onHost, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';

// In this process, where coverage can be measured. test/e2e/steps-direct.test.ts goes through sudo.
vi.mock('../../src/root/gate/recorder.ts');
afterEach(() => vi.unstubAllGlobals());

const request = (command, more = {}) => ({ command, args: [], ...more });
const [TRUE, ID, LATER] = ['true', 'id', 'not-installed-yet'].map((name) => request(name));
const MAY_FAIL = { step: { mayFail: true, next: '' } };
const EXITED = { status: 'exited', exitCode: 0 };

async function setUp(rules = '') {
  const { user, layout } = await gatedUser(
    `unmatched = "ask"\n${rule('allow', ['id'])}${rule('deny', ['ls'])}${rules}`,
  );
  const open = () => openGate({ SUDO_USER: user, SUDO_UID: sh(`id -u ${user}`).trim() });
  const [gate, approvals] = [open(), new ApprovalDirectory(layout.approvals)];
  function ask(steps, more = {}) {
    const body = steps.map(({ stdin, ...one }) => ({
      request: one,
      input: stdin?.toString('base64'),
    }));
    return gate.decide(
      'all',
      request(TOOL_NAME.steps, { stdin: Buffer.from(JSON.stringify(body)), ...more }),
      false,
    );
  }
  /** Returns the steps as a server sends them at their turns. */
  function answer(steps, reply = {}) {
    const grants = steps.map((_step, at) => ({ seen: { cwd: '/' }, at }));
    approvals.answer(approvals.read(ask(steps).withheld.approvalId), {
      answer: 'yes',
      steps: grants,
      ...reply,
    });
    return linkSteps(steps);
  }
  /** Whether it was let through. */
  function take(step, outcome = EXITED) {
    const permit = gate.authorize('one', step);
    return Boolean(permit.plan && gate.finished('one', permit, outcome));
  }
  return { gate, open, layout, approvals, ask, answer, take };
}

onHost('the gate and a yes to steps', () => {
  test('it is spent on those steps, in order, once', async () => {
    const { gate, ask, answer, take } = await setUp();
    const steps = [request('cat', { stdin: Buffer.from('x') }), ID, TRUE];
    const [first, second, third] = answer(steps);
    expect([ask(steps).withheld, gate.decide('one', first, false).withheld]).toEqual([
      undefined,
      undefined,
    ]);
    const tries = [second, TRUE, first, first, third, second, third, third];
    expect(tries.map((step) => take(step))).toEqual([
      false,
      false,
      true,
      false,
      false,
      true,
      true,
      false,
    ]);
  });

  test('it goes on only after a success, or a failure that was foreseen', async () => {
    const { answer, take } = await setUp();
    function goesOn([first, outcome], at) {
      const [one, two] = answer([
        { ...first, args: [`${at}`] },
        request('true', { args: [`${at}`] }),
      ]);
      return take(one, outcome) !== (first.command === 'true') ? 'unexpected' : take(two);
    }
    const cases = [
      [TRUE, { ...EXITED, exitCode: 1 }],
      [request('true', MAY_FAIL), { ...EXITED, exitCode: 1 }],
      [request('true', MAY_FAIL), { status: 'stopped' }],
      [request('true', MAY_FAIL), { status: 'denied' }],
      [TRUE, { status: 'exited', edit: { status: 'unchanged' } }],
      [LATER],
      [{ ...LATER, ...MAY_FAIL }],
    ];
    expect(cases.map(goesOn)).toEqual([false, true, false, false, true, false, true]);
  });

  test('nobody is asked if a step is denied for good, or malformed', async () => {
    const { ask, layout } = await setUp();
    const rulings = [
      ask([TRUE, request('ls'), TRUE]),
      ask([]),
      ask([request('cat', { stream: { descriptor: 0 } })]),
      ask([TRUE], { stdin: Buffer.from('[') }),
      ask([TRUE], { reason: 'x'.repeat(2001) }),
    ];
    expect(rulings.map(({ verdict }) => verdict.status)).toEqual([
      'denied',
      ...Array(4).fill('invalid'),
    ]);
    expect(readdirSync(layout.approvals)).toEqual([]);
  });

  test('a no is handed over once, and an edit is bound like any step', async () => {
    const inside = directory();
    const { ask, answer, take } = await setUp(`[[ask]]\nedit = "${inside}/"\n`);
    answer([TRUE], { answer: 'no' });
    expect([ask([TRUE]), ask([TRUE])].map(({ withheld }) => withheld.status)).toEqual([
      'denied',
      'needs_approval',
    ]);
    const edit = {
      args: [file('old', { inside })],
      edit: { action: 'write' },
      stdin: Buffer.from('new'),
    };
    const [step] = answer([request('sudo39_edit', edit)]);
    expect([take({ ...step, stdin: Buffer.from('other') }), take(step)]).toEqual([false, true]);
  });

  test('a yes that is void goes when the question is put again', async () => {
    const { ask, answer, layout } = await setUp();
    answer([TRUE], { steps: [{ seen: { cwd: '/elsewhere' } }] });
    ask([TRUE]);
    expect(readdirSync(layout.approvals)).toEqual([expect.stringMatching(/\.question$/)]);
  });

  test("so does a pass's, when its own asker is asked again", async () => {
    const { ask, answer, layout } = await setUp();
    writeFileSync(`${layout.approvals}/console`, `${process.pid}`);
    const lasts = {
      console: process.pid,
      until: Date.now() + 60_000,
      asker: identityOf(process.pid),
    };
    answer([TRUE], { lasts, steps: [{ seen: { cwd: '/elsewhere' } }] });
    ask([TRUE], { asker: process.pid });
    expect(readdirSync(layout.approvals).filter((name) => name.endsWith('.grant'))).toEqual([]);
  });

  test("a pass's yes is for its asker alone", async () => {
    const { ask, answer, take, layout } = await setUp();
    writeFileSync(`${layout.approvals}/console`, `${process.pid}`);
    const lasts = {
      console: process.pid,
      until: Date.now() + 60_000,
      asker: identityOf(process.pid),
    };
    const [step] = answer([TRUE], { lasts });
    expect(ask([TRUE]).withheld.status).toBe('needs_approval');
    expect([undefined, process.ppid, process.pid].map((asker) => take({ ...step, asker }))).toEqual(
      [false, false, true],
    );
  });
});

onHost('the gate and its recorders', () => {
  test('only an approved run is watched, with its own part of the yes, and only on Linux', async () => {
    const { gate, open, answer } = await setUp();
    const [recorders, act] = [Recorders.mock.instances.at(-1), vi.fn()];
    gate.expectApproval();
    const approved = gate.authorize('one', answer([TRUE, ID])[0]);
    const single = { approval: { grant: { at: 'whole' } } };
    for (const permit of [gate.authorize('one', ID), approved, single])
      gate.around('one', permit, undefined, act);
    expect([recorders.warm.mock.calls.length, act.mock.calls.length]).toEqual([1, 1]);
    expect(recorders.around.mock.calls.map(([, , grant]) => grant.at)).toEqual([0, 'whole']);

    vi.stubGlobal('process', Object.create(process, { platform: { value: 'darwin' } }));
    open().around('one', single, undefined, act);
    expect(act).toHaveBeenCalledTimes(2);
  });

  test('it has no change to list or undo at first, and records what stood in the way of a run', async () => {
    const { gate } = await setUp();
    expect([
      gate.changes(),
      gate.decide('one', request(TOOL_NAME.undo, { args: ['x'] }), true).verdict.status,
    ]).toEqual([[], 'invalid']);
    expect(gate.authorize('one', ID, { status: 'denied', problem: { code: 'busy' } })).toEqual({
      code: 'busy',
    });
  });
});
