import { writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { copyRecordsToConsole, stateOfQuestion } from '../../src/core/approval/console-link.ts';
import { openConsole } from '../../src/core/approval/directory.ts';
import { sha256 } from '../../src/core/hash.ts';
import { onTerminationSignal } from '../../src/core/host/signals.ts';
import { isOnTerminal } from '../../src/ui/console/terminal.ts';
import { watch } from '../../src/ui/console/watch.ts';
import { MINUTE, open } from '../support/scripted-console.ts';

// With the clock and the keys under the test's control. test/e2e/console.test.ts has a real
// terminal.
vi.mock('../../src/ui/console/terminal.ts', () => ({
  isOnTerminal: vi.fn(() => true),
  readKeys: vi.fn(() => () => {}),
}));
vi.mock('../../src/core/host/signals.ts');
beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

test('it closes after 30 minutes without a key, however busy the agent is', async () => {
  const { directory, closed, type, later, ask, screen } = open();
  later(29 * MINUTE);
  type('x');
  later(29 * MINUTE);
  ask('a');
  expect(screen()).not.toContain('closed');
  later(2 * MINUTE);
  await closed;
  expect([screen(), openConsole(directory)]).toEqual([
    expect.stringMatching(/30 minutes. The console is closed/),
    undefined,
  ]);
});

test('t lasts 15 minutes, and a clock that is set back does not prolong it', () => {
  const { type, later, ask, replyTo } = open();
  const rule = { ruleKey: 'rule' };
  ask('a', rule);
  type('T');
  later(14 * MINUTE);
  ask('b', rule);
  expect(['a', 'b'].map((name) => replyTo(name))).toMatchObject(
    Array(2).fill({ answer: 'yes', scope: '15_minutes', by: 'someone' }),
  );
  for (const [name, leap] of [
    ['c', 2 * MINUTE],
    ['d', -20 * MINUTE],
  ]) {
    later(leap);
    ask(name, rule);
    type('n\r');
    expect(replyTo(name)).toEqual({
      answer: 'no',
      askedIn: 'console',
      by: 'someone',
      id: expect.any(String),
    });
  }
});

test.each([
  [24, 80, Array(15).fill('line'), false],
  [24, 80, Array(30).fill('line'), true],
  [60, 80, Array(30).fill('line'), false],
  [24, 80, Array(15).fill('x'.repeat(81)), true],
  [24, 120, Array(15).fill('x'.repeat(81)), false],
])(
  'on %i rows of %i columns, it says to scroll up only if the command is out of sight',
  (rows, columns, lines, isLong) => {
    const { ask, screen } = open();
    const size = { rows: process.stdout.rows, columns: process.stdout.columns };
    Object.assign(process.stdout, { rows, columns });
    ask('a', { lines });
    Object.assign(process.stdout, size);
    expect(screen().includes('Scroll up')).toBe(isLong);
  },
);

test('what t covers counts towards a full screen', () => {
  const { ask, screen } = open();
  ask('a', { lines: Array(15).fill('line'), ruleKey: 'rule', covers: Array(6).fill('more') });
  expect(screen()).toContain('Scroll up');
});

test('t and a answer nothing where they are not offered', () => {
  const { type, pass, ask, replyTo, desk } = open();
  ask('a');
  for (const key of 'ta') {
    type(key);
    pass(3000);
  }
  expect([replyTo('a'), desk.addRule.mock.calls]).toEqual([undefined, []]);
  type('y');
  expect(replyTo('a')).toMatchObject({ answer: 'yes', scope: 'once' });
});

test('a key counts after half a second of quiet, and for the question that is still there', () => {
  const { directory, desk, typeOnly: type, pass, ask, replyTo, screen } = open();
  directory.post({ digest: sha256('a'), title: 'a', lines: [], ruleKey: 'rule' });
  pass(450);
  type('y');
  pass(450);
  type('y');
  pass(600);
  for (const keys of ['yy', 'x', 'a']) type(keys);
  expect(desk.record).not.toHaveBeenCalled();
  pass(2100);
  type('t');
  directory.take('question', sha256('a'));
  ask('b', { ruleKey: 'rule' });
  expect([replyTo('a'), replyTo('b'), screen()]).toEqual([
    undefined,
    undefined,
    expect.stringMatching(/has expired/),
  ]);
  directory.post({ digest: sha256('c'), title: 'c', lines: [] });
  directory.post({ digest: sha256('d'), title: 'd', lines: [] });
  directory.take('question', sha256('b'));
  pass(50);
  type('y');
  expect([desk.record.mock.calls, screen()]).toEqual([
    [],
    expect.stringMatching(/has expired.*and 1 more waiting/s),
  ]);
  pass(2100);
  type('y\n');
  expect(desk.record).toHaveBeenCalledOnce();
});

test('the line after n takes corrections, drops control keys, is bounded, and keeps the news back', () => {
  const { directory, type, pass, ask, replyTo, screen } = open();
  const tell = copyRecordsToConsole(directory, () => undefined);
  ask('a');
  type('n');
  for (const more of [
    { event: 'start' },
    { exit_code: 3 },
    { status: 'denied' },
    { code: 'x' },
    { edit_status: 'changed' },
    { event: 'approval' },
  ])
    tell({ event: 'finish', program: 'id', ...more });
  pass(200);
  type(`\u007fab\b\u001bq${'x'.repeat(2000)}`);
  expect(screen()).not.toContain('started');
  type('\r');
  expect([replyTo('a').message, screen().match(/(?<=\d {2})\S+/g)]).toEqual([
    `aq${'x'.repeat(998)}`,
    ['started', 'exit', 'denied', 'x', 'changed'],
  ]);
});

test('a leaves the question open when its rule cannot be added', () => {
  const { desk, type, pass, ask, replyTo, screen } = open();
  ask('a', { always: { rule: 'text' } });
  desk.addRule.mockImplementationOnce(() => {
    throw new Error('it is read-only');
  });
  type('a');
  expect([replyTo('a'), screen()]).toEqual([
    undefined,
    expect.stringMatching(/No rule was added: it is read-only\n.*\[a\]/),
  ]);
  pass(600);
  type('a');
  expect([replyTo('a').scope, screen()]).toEqual(['always', expect.stringContaining('+ allow x')]);
});

const ALL_KEYS = { ruleKey: 'rule', always: { rule: 'text' } };

test.each([
  ['cat\r', 0],
  ['cat\r', 120],
  ['cat\r', 900],
  ['apt update\r', 150],
  ['top\r', 300],
  ['nS3cret\r', 0],
  ['nS3cret\r', 150],
  ['yS3cret\r', 5],
])('%j, typed by mistake with %i ms between keys, answers nothing', (word, gap) => {
  const { desk, typeOnly, pass, ask, screen } = open();
  ask('a', ALL_KEYS);
  for (const key of word) {
    typeOnly(key);
    pass(gap);
  }
  pass(20_000);
  typeOnly(word);
  pass(20_000);
  expect([desk.record.mock.calls, desk.addRule.mock.calls]).toEqual([[], []]);
  expect(screen().match(/That answered nothing/g)).toHaveLength(1);
});

test('Enter may follow a key, and a key for a question that has just gone answers nothing', () => {
  const { directory, desk, typeOnly, pass, ask, replyTo, screen } = open();
  ask('a');
  for (const key of 'n\r') typeOnly(key);
  expect(replyTo('a').answer).toBe('no');
  for (const key of 'ta') {
    const id = ask(key, ALL_KEYS);
    pass(1500);
    directory.withdraw(id);
    typeOnly(`${key}\r`);
    pass(100);
  }
  expect([desk.addRule.mock.calls, screen()]).toEqual([
    [],
    expect.stringMatching(/had expired.*no longer waiting/s),
  ]);
  ask('b', ALL_KEYS);
  expect(replyTo('b')).toBeUndefined();
});

test.each([
  ['silence', ({ pass }) => pass(5000)],
  ['half a reason', ({ type, pass }) => void type('becau') ?? pass(10_000)],
  ['an interrupt', ({ type }) => void type('becau') ?? type('\u0003')],
  ['the end of the console', ({ type, closed }) => void type(undefined) ?? closed],
])('n stands after %s, with no words sent', async (_cause, act) => {
  const console = open();
  console.ask('a');
  console.type('n');
  expect(console.replyTo('a')).toBeUndefined();
  await act(console);
  expect(console.replyTo('a')).toEqual({
    answer: 'no',
    askedIn: 'console',
    by: 'someone',
    id: expect.any(String),
  });
});

test('t shows what it covers, and what it has answered ends with its time and with the console', async () => {
  const { directory, closed, type, pass, ask, screen } = open();
  const rule = { ruleKey: 'rule', covers: ['(svc|wipe) x'] };
  const isGranted = (name) => void pass(1) ?? directory.isGranted(sha256(name));
  ask('a', rule);
  expect(screen()).toMatch(/15 minutes covers:\n +\(svc\|wipe\) x\n\n\[y\]/);
  type('t');
  const lasts = { console: process.pid, until: Date.now() };
  directory.answer(directory.read(directory.post({ digest: sha256('late'), lines: [] })), {
    answer: 'yes',
    lasts,
  });
  const whileOpen = ['a', 'late'].map(isGranted);
  type('q');
  await closed;
  expect([whileOpen, isGranted('a')]).toEqual([[true, false], false]);
});

test('an answer that cannot be recorded is not given, and closes the console', async () => {
  const { type, ask, replyTo, closed } = open({
    record() {
      throw new Error('the disk is full');
    },
  });
  ask('a');
  type('y');
  type('y');
  await expect(closed).rejects.toThrow(/disk is full/);
  expect(replyTo('a')).toBeUndefined();
});

test.each([
  ['q', ({ type }) => type('q')],
  ['an interrupt', ({ type }) => type('\u0003')],
  ['the end of its input', ({ type }) => type(undefined)],
  ['a signal', () => onTerminationSignal.mock.lastCall[0]()],
  [
    'the end of its parent',
    ({ pass }) =>
      vi.stubGlobal('process', {
        stdout: process.stdout,
        getuid: process.getuid,
        kill: process.kill,
        ppid: -1,
      }) && pass(2000),
  ],
])('%s closes it, and a waiting call learns that', async (_cause, act) => {
  const console = open();
  const id = console.ask('a');
  console.pass(2000);
  writeFileSync(`${console.directory.path}/${sha256('torn')}.00000000.question`, '{');
  expect(stateOfQuestion(console.directory, id)).toEqual({ isUnanswered: true, isInConsole: true });
  await expect(watch(console.desk)).rejects.toThrow(/open already/);
  act(console);
  await console.closed;
  expect(stateOfQuestion(console.directory, id)).toEqual({
    isUnanswered: true,
    isInConsole: false,
  });
});

test('it passes over a torn question, needs a terminal, and a stale sign is no console', async () => {
  const { directory, desk, pass, ask, screen } = open();
  writeFileSync(`${directory.path}/${sha256('torn')}.00000000.question`, '{');
  pass(100);
  ask('whole');
  expect(screen()).toContain('whole');
  vi.setSystemTime(Date.now() + MINUTE);
  expect(openConsole(directory)).toBeUndefined();
  isOnTerminal.mockReturnValueOnce(false);
  await expect(watch(desk)).rejects.toThrow(/only on a terminal/);
});
