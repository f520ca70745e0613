import { chmodSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { ApprovalDirectory } from '../../../src/core/approval/answering.ts';
import { sha256 } from '../../../src/core/hash.ts';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { Approvals } from '../../../src/server/approval/approvals.ts';
import { changeQuestion } from '../../../src/server/approval/change-question.ts';
import { phraseFor, promptNameFor } from '../../../src/server/approval/phrases.ts';
import { PromptGuard } from '../../../src/server/approval/prompt-guard.ts';
import {
  formerApprovalDirectory,
  userApprovalDirectory,
} from '../../../src/server/approval/user-directory.ts';
import { announceConsole } from '../../../src/ui/console/presence.ts';
import { review } from '../../../src/ui/console/review.ts';
import { confirm, isOnTerminal } from '../../../src/ui/console/terminal.ts';
import { policyOf, rule } from '../../support/policy.ts';
import { scratch } from '../../support/scratch.ts';

// With a clock and a person under the test's control. test/e2e has the real client and terminal.
vi.mock('../../../src/ui/console/terminal.ts', () => ({
  isOnTerminal: vi.fn(() => true),
  confirm: vi.fn(),
  isQuietFor: async () => true,
}));
vi.mock('node:os', async (original) => {
  const os = await original();
  return { ...os, userInfo: vi.fn(os.userInfo) };
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

const question = (name, lines = [name]) => ({ digest: sha256(name), title: name, lines });
const [A, B] = [question('a'), question('b')];
const untilWithdrawn = (_question, withdrawn) =>
  new Promise((resolve) => withdrawn.addEventListener('abort', () => resolve('none')));

const waitingIn = (directory) => directory.waitingIds().flatMap((id) => directory.read(id) ?? []);
const grantFirst = (directory) => directory.answer(waitingIn(directory)[0], { answer: 'yes' });

function setUp(more = {}) {
  const parent = scratch();
  const [directory, prompts] = [
    new ApprovalDirectory(join(parent, 'approvals')),
    new PromptGuard(),
  ];
  const approvals = new Approvals({
    directory,
    prompts,
    audit: () => {},
    promptTimeoutSecs: 120,
    ownCommand: () => 'sudo39',
    ...more,
  });
  const ask = (
    asked,
    answer,
    { canShow = true, signal = new AbortController().signal, deadline = Infinity } = {},
  ) =>
    approvals.ask(asked, {
      signal,
      deadline,
      person: answer && {
        canShow: () => canShow,
        ask: typeof answer === 'string' ? async () => answer : answer,
      },
    });
  return { directory, prompts, approvals, ask };
}

describe.skipIf(process.platform === 'win32')('approvals', () => {
  test("a client's yes is good once, for that question, for five minutes", async () => {
    vi.useFakeTimers();
    const { approvals, ask } = setUp();
    await ask(A, 'yes');
    vi.advanceTimersByTime(299_000);
    expect([B, A, A].map((asked) => approvals.spend(asked)?.approvedBy)).toEqual([
      undefined,
      'client',
      undefined,
    ]);
    await ask(A, 'yes');
    vi.advanceTimersByTime(301_000);
    expect(approvals.spend(A)).toBeUndefined();
  });

  test('a question answered in both places gives one approval, and a no in the client voids a yes on the terminal', async () => {
    const { approvals, directory, ask } = setUp();
    const alsoOnTerminal = (answer) => async () => grantFirst(directory) && answer;
    await ask(A, alsoOnTerminal('yes'));
    expect([approvals.spend(A)?.approvedBy, approvals.spend(A)]).toEqual(['client', undefined]);
    expect((await ask(A, alsoOnTerminal('no'))).problem.code).toBe('refused');
    expect(approvals.spend(A)).toBeUndefined();
  });

  test('an open question outlasts a deadline, and ends when a terminal answers it', async () => {
    const { approvals, directory, ask } = setUp();
    expect((await ask(A, untilWithdrawn, { deadline: 0 })).problem.message).toMatch(/still open/);
    const joined = ask(A, 'no');
    grantFirst(directory);
    expect(await joined).toBeUndefined();
    expect(approvals.spend(A).approvedBy).toBe('terminal');

    const again = ask(B, untilWithdrawn);
    await new Promise(setImmediate);
    grantFirst(directory);
    expect(approvals.spend(B).approvedBy).toBe('terminal');
    expect((await again).status).toBe('needs_approval');
  });

  test('a question that still waits its turn is never put once it is withdrawn', async () => {
    const { approvals, prompts, ask } = setUp();
    await prompts.turn.take(new AbortController().signal);
    const person = vi.fn();
    expect((await ask(A, person, { signal: AbortSignal.abort() })).problem.code).toBe('cancelled');
    await new Promise(setImmediate);
    const waiting = ask(B, person);
    approvals.withdrawOpenQuestions();
    expect((await waiting).status).toBe('needs_approval');
    expect(person).not.toHaveBeenCalled();
  });

  const withPreview = (...marks) => ({
    ...A,
    preview: { dangers: [], basis: { dangers: [], marks } },
  });

  test('promise 11: a client is asked again about what has grown by its yes, if it can show that', async () => {
    const addPreview = vi.fn(async () => withPreview('one', 'two'));
    const { approvals } = setUp({ addPreview });
    const person = { ask: vi.fn(async () => 'yes'), canShow: vi.fn(() => true) };
    function askOnce() {
      addPreview.mockResolvedValueOnce(withPreview('one'));
      return approvals.ask(A, { signal: new AbortController().signal, deadline: Infinity, person });
    }
    await askOnce();
    expect(person.ask.mock.calls.map(([{ title }]) => title)).toEqual([
      'a',
      expect.stringMatching(/now do more/),
    ]);
    expect(approvals.spend(A).approvedBy).toBe('client');
    person.canShow.mockReturnValueOnce(true).mockReturnValueOnce(false);
    expect([(await askOnce()).status, approvals.spend(A)]).toEqual(['needs_approval', undefined]);
  });

  test("promise 11: a client's yes does not count if the second look fails", async () => {
    const addPreview = vi
      .fn()
      .mockResolvedValueOnce(withPreview())
      .mockRejectedValueOnce(new Error('too slow'));
    const { approvals, ask } = setUp({ addPreview });
    expect([(await ask(A, 'yes')).status, approvals.spend(A)]).toEqual([
      'needs_approval',
      undefined,
    ]);
  });

  test("a client's timed yes answers the rule's next question, but not a danger", async () => {
    const addPreview = vi.fn(async (asked) => ({ ...withPreview(), ...asked }));
    const { ask } = setUp({ addPreview });
    await ask({ ...A, ruleKey: 'rule' }, 'timed');
    expect(await ask({ ...B, ruleKey: 'rule' })).toBeUndefined();
    const danger = { ...question('c'), ruleKey: 'rule', preview: { dangers: ['!'] } };
    expect((await ask(danger)).status).toBe('needs_approval');
  });

  test("a pass's yes is for its asker alone, while its console is open", () => {
    const { directory, approvals } = setUp();
    const sign = announceConsole(directory);
    const lasts = { console: process.pid, until: Date.now() + 60_000, asker: 'one' };
    directory.answer(directory.read(directory.post(A)), { answer: 'yes', lasts });
    const spend = (id) => approvals.spend({ ...A, asker: { id } })?.approvedBy;
    expect([spend('other'), spend('one'), approvals.lasts({ lasts })]).toEqual([
      undefined,
      'terminal',
      true,
    ]);
    sign.takeDown();
    expect(approvals.lasts({ lasts })).toBe(false);
  });

  test('a client is asked even where no question can be left for a terminal', async () => {
    const { directory, ask } = setUp();
    writeFileSync(directory.path, '');
    expect(await ask(A, 'yes')).toBeUndefined();
  });

  test('promise 11: the one-off approver asks again about what has grown', async () => {
    const { directory } = setUp();
    const written = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    const word = vi.fn(async (posted) => ({ ...posted, preview: sights.shift() }));
    const sights = [['one'], ['one', 'two']].map((marks) => ({
      ...withPreview(...marks).preview,
      details: [],
    }));
    confirm.mockResolvedValueOnce(true).mockResolvedValueOnce(false);
    expect(await review({ directory, word, record() {} }, directory.post(A), 'terminal')).toBe(
      false,
    );
    expect(written.mock.calls.join('')).toMatch(/more than you were shown.*Not approved/s);
    written.mockRestore();
  });

  test('three refusals within a minute earn a minute of rest, and older ones do not count', async () => {
    vi.useFakeTimers();
    const { prompts, ask } = setUp();
    await ask(A, 'no');
    vi.advanceTimersByTime(61_000);
    for (const code of ['dismissed', 'password_required'])
      prompts.countOutcome({ problem: { code } });
    prompts.countOutcome({ problem: { code: 'authentication_failed' } });
    expect((await ask(A, 'dismissed')).status).toBe('needs_approval');
    expect((await ask(A, 'yes')).problem).toMatchObject({
      code: 'rate_limited',
      hint: expect.stringMatching(/60 seconds/),
    });
    vi.advanceTimersByTime(60_000);
    expect(await ask(A, 'yes')).toBeUndefined();
  });

  test('what no client can show goes to a private directory, from where it vanishes on time', async () => {
    vi.useFakeTimers();
    const { directory, ask } = setUp();
    const [first, second] = [await ask(A), await ask(A, 'yes', { canShow: false })];
    expect([second.approvalId, second.problem.message]).toEqual([
      first.approvalId,
      expect.stringMatching(/too long/),
    ]);
    for (const name of ['stray', `${B.digest}.00000000.question`])
      writeFileSync(join(directory.path, name), '{');
    vi.advanceTimersByTime(59 * 60_000);
    expect(waitingIn(directory)).toEqual([{ ...A, id: first.approvalId }]);
    vi.advanceTimersByTime(62_000);
    expect(readdirSync(directory.path)).toEqual([]);
    chmodSync(directory.path, 0o755);
    expect((await ask(A)).problem.code).toBe('approval_unavailable');
  });

  test('a yes to a rule covers it for 15 minutes, and the questions behind it are not put', async () => {
    vi.useFakeTimers();
    const { approvals, directory, ask } = setUp();
    const [first, second] = [A, B].map((asked) => ({ ...asked, ruleKey: 'rule' }));
    const person = vi.fn(async () => 'timed');
    expect(await Promise.all([ask(first, person), ask(second, person)])).toEqual([
      undefined,
      undefined,
    ]);
    vi.advanceTimersByTime(899_000);
    expect([
      approvals.spend(second).recorded.approval_scope,
      approvals.spend(B),
      person.mock.calls.length,
      directory.waitingIds(),
    ]).toEqual(['15_minutes', undefined, 1, []]);
    vi.advanceTimersByTime(2000);
    expect(approvals.spend(second)).toBeUndefined();
  });

  test('a no on a terminal takes the question out of the client', async () => {
    const { directory, ask } = setUp();
    const waiting = ask(A, untilWithdrawn);
    directory.answer(waitingIn(directory)[0], { answer: 'no' });
    expect((await waiting).problem.code).toBe('refused');
  });

  test('only so many questions wait for the client', async () => {
    const { approvals, ask } = setUp();
    const waiting = Array.from({ length: 32 }, (_, index) =>
      ask(question(`${index}`), untilWithdrawn),
    );
    expect((await ask(A, 'yes')).problem.code).toBe('busy');
    approvals.withdrawOpenQuestions();
    await Promise.all(waiting);
  });

  test('the same call restarts the clock of its question', () => {
    const { directory } = setUp();
    const id = directory.post(A);
    vi.useFakeTimers({ now: Date.now() + 285_000 });
    expect(directory.post(A)).toBe(id);
    vi.advanceTimersByTime(285_000);
    expect(directory.waitingIds()).toEqual([id]);
  });

  test("a call waits for an open console and not the client, and gets the console's no once", async () => {
    const { approvals, directory, ask } = setUp();
    announceConsole(directory);
    const late = await ask(A, 'yes', { deadline: performance.now() + 60 });
    expect([late.isInConsole, approvals.isUnanswered(late.approvalId)]).toEqual([true, true]);
    const waiting = ask(A, 'yes');
    const shown = waitingIn(directory)[0];
    expect([
      directory.answer(shown, { answer: 'no' }),
      directory.answer(shown, { answer: 'yes' }),
      await waiting,
    ]).toEqual([true, false, undefined]);
    expect([(await ask(A)).problem.code, directory.take('refusal', A.digest)]).toEqual([
      'refused',
      undefined,
    ]);
  });

  test('a review grants what the person approves, on a terminal only, while it still waits', async () => {
    const { directory } = setUp();
    const desk = { directory, record() {} };
    const shown = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    const screen = () => shown.mock.calls.splice(0).join('');
    expect([await review(desk, undefined, 'terminal'), screen()]).toEqual([
      true,
      'Nothing is waiting for approval.\n',
    ]);
    await expect(review(desk, 'x', 'terminal')).rejects.toThrow(/nothing waits under "x"/);
    isOnTerminal.mockReturnValueOnce(false);
    await expect(review(desk, undefined, 'terminal')).rejects.toThrow(/only on a terminal/);

    const id = directory.post(question('long', Array(30).fill('line')));
    confirm.mockResolvedValueOnce(false);
    expect([await review(desk, id, 'terminal'), screen()]).toEqual([
      false,
      expect.stringMatching(/Scroll up.*Not approved/s),
    ]);
    directory.take('refusal', sha256('long'));
    directory.post(A);
    confirm.mockImplementationOnce(async () => directory.take('question', A.digest));
    expect([await review(desk, undefined, 'terminal'), screen()]).toEqual([
      false,
      expect.stringMatching(/had expired/),
    ]);
    expect(readdirSync(directory.path)).toEqual([]);
    shown.mockRestore();
  });

  test("the directory lies in the account's own home, or else in /tmp", () => {
    const { directory } = setUp();
    mkdirSync(directory.path);
    userInfo.mockReturnValueOnce({ homedir: directory.path });
    expect(userApprovalDirectory().path).toBe(`${directory.path}/.local/state/sudo39/approvals`);
    expect(existsSync(`${directory.path}/.local`)).toBe(false);
    userInfo.mockImplementationOnce(() => {
      throw new Error('no such account');
    });
    expect(userApprovalDirectory().path).toBe(`/tmp/sudo39-approvals-${process.getuid()}`);
    userInfo.mockReturnValueOnce({ homedir: '/Users/x' });
    vi.stubGlobal('process', { platform: 'win32' });
    expect(userApprovalDirectory().path).toBe('/Users/x/.sudo39/approvals');
    userInfo.mockReturnValueOnce({ homedir: '/Users/x' });
    expect(formerApprovalDirectory().path).toBe('/Users/x/AppData/Local/sudo39/approvals');
  });
});

test.each([
  [
    { action: 'add_allowed_program', program: 'id' },
    'ADD PROGRAM id',
    'confirm_add_allowed_program',
  ],
  [
    { action: 'remove_allowed_program', program: 'id' },
    'REMOVE PROGRAM id',
    'confirm_remove_allowed_program',
  ],
  [{ action: 'set_allow_unsafe', enabled: true }, 'ENABLE UNSAFE', 'confirm_set_allow_unsafe'],
  [{ action: 'set_allow_unsafe', enabled: false }, 'DISABLE UNSAFE', 'confirm_set_allow_unsafe'],
  [{ action: 'reload_from_env' }, 'RELOAD POLICY FROM ENV', 'confirm_reload_policy_from_env'],
])('%o has its phrase and its prompt', (change, phrase, prompt) => {
  expect([phraseFor(change), promptNameFor(change)]).toEqual([phrase, prompt]);
});

test('a question about a change shows what goes, what comes and what is newly dangerous, and binds the file', () => {
  const before = policyOf(rule('deny', ['rm', '...']), { allowedPrograms: ['bash'] });
  const about = (change, after) => changeQuestion(change, before, after, currentCaller());
  const reload = (rules) =>
    about({ action: 'reload_from_env' }, policyOf(rules, { allowedPrograms: ['bash'] }));
  expect(reload(rule('allow', ['id'])).lines.slice(1)).toEqual([
    'Goes: deny rm ...',
    'Comes: allow id',
  ]);
  expect(
    changeQuestion({ action: 'reload_from_env' }, { ...before, removedPrograms: ['id'] }, before)
      .lines[1],
  ).toBe('Goes: removed_programs: ["id"]');
  expect(reload('# one').digest).not.toBe(reload('# other').digest);
  expect(
    about({ action: 'set_allow_unsafe', enabled: true }, { ...before, allowUnsafe: true }).lines[1],
  ).toMatch(/^Warning: Unsafe mode/);
  expect(about({ action: 'add_allowed_program', program: 'no-such' }, before).lines[1]).toBe(
    'Program: not installed at present',
  );
  expect(about({ action: 'add_allowed_program', program: 'whoami' }, before).lines[1]).toMatch(
    /^Program: ".*whoami/,
  );
});
