import { writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { identityOf } from '../../src/core/approval/asker.ts';
import { CONSOLE_NEWS_FILE, copyRecordsToConsole } from '../../src/core/approval/console-link.ts';
import { open } from '../support/scripted-console.ts';

// The keys that lead on to another: p, a and d, and a yes to what has grown.
vi.mock('../../src/ui/console/terminal.ts', () => ({
  isOnTerminal: () => true,
  readKeys: vi.fn(() => () => {}),
}));
vi.mock('../../src/core/host/signals.ts');
beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const asker = { id: identityOf(process.pid), name: 'agent' };
const foreseen = (more = {}, marks = []) => ({
  preview: {
    summary: 'does it',
    dangers: [],
    shown: [],
    details: [],
    basis: { dangers: [], marks },
    ...more,
  },
});

function withKeys(more = {}) {
  const console = open(more);
  function press(keys) {
    for (const key of keys) {
      console.type(key);
      console.pass(600);
    }
  }
  return { ...console, press, tell: copyRecordsToConsole(console.directory, () => undefined) };
}

test('a pass answers what its kind covers for its asker, until x', () => {
  const { ask, press, replyTo, screen } = withKeys();
  const scopeOf = (name, question) => {
    ask(name, { asker, ...question });
    const reply = replyTo(name);
    if (!reply) press('n\r');
    return reply?.scope;
  };
  ask('first', { asker });
  press('pbpu');
  expect([replyTo('first').scope, screen()]).toEqual([
    'pass',
    expect.stringMatching(/belong to agent.*15 more min/s),
  ]);
  const routine = foreseen({ isRoutine: true });
  expect([
    scopeOf('routine', routine),
    scopeOf('other', foreseen()),
    scopeOf('stranger', { ...routine, asker: { id: '1 1' } }),
  ]).toEqual(['pass', undefined, undefined]);
  ask('wider', { asker });
  press('pe');
  expect([scopeOf('any', foreseen()), scopeOf('danger', foreseen({ dangers: ['!'] }))]).toEqual([
    'pass',
    undefined,
  ]);
  press('x');
  expect([screen().match(/you ended it/g).length, scopeOf('late', routine)]).toEqual([
    1,
    undefined,
  ]);
});

test('no pass is opened on a question that has gone', () => {
  const { directory, ask, press, typeOnly, pass, screen } = withKeys();
  const id = ask('first', { asker });
  press('p');
  directory.withdraw(id);
  typeOnly('e\r');
  pass(100);
  expect(screen()).toMatch(/had expired(?!.*more min)/s);
});

test('the end of a pass lists what ran, waits a little for the last run, and gives the line that undoes it', () => {
  const { ask, press, pass, tell, screen } = withKeys();
  const approval_id = ask('first', { asker });
  press('pe');
  function ran(name, end) {
    const run = { run_id: name, program: 'touch', args: [name], approval_id };
    tell({ ...run, event: 'start' });
    if (end) tell({ ...run, event: 'finish', exit_code: 0, ...end });
  }
  ran('idle', { changed: 'nothing' });
  ran('void', { event: 'deny' });
  ran('made', { changed: 'made it', undo_id: 'made', warning: 'its validator fails' });
  ran('slow');
  for (let count = 0; count < 20; count++) ran(`more-${count}`, {});
  pass(200);
  expect(screen()).toMatch(/touch made\n +made it\nWarning: its validator fails/);
  press('x');
  expect(screen()).not.toContain('has ended');
  pass(5000);
  expect(screen()).toMatch(
    /23 requests ran under it:\n +touch made: made it\n +touch slow: still running\n +touch more-0\n.*and 2 more\n.*--since made\n/s,
  );
});

test('news that an earlier server worded is shown too', () => {
  const { directory, pass, screen } = withKeys();
  writeFileSync(directory.privateFile(CONSOLE_NEWS_FILE), '12:00:00  exit 0    id\n');
  pass(100);
  expect(screen()).toContain('exit 0    id');
});

test('no pass is offered for an asker that has left', () => {
  const { ask, screen } = withKeys();
  ask('first', { asker: { id: `${2 ** 30} 1`, name: 'agent' } });
  expect(screen()).toContain('[y] yes   [n] no   [q] close');
});

test.each([
  ['f', { kind: 'files', names: ['/a'] }, 'this file'],
  ['f', { kind: 'files', names: ['/a', '/b'] }, 'these files'],
  ['w', { kind: 'directory', names: ['/a'] }, 'the whole directory'],
  ['s', { kind: 'units', names: ['a'] }, 'this service'],
  ['s', { kind: 'units', names: ['a', 'b'] }, 'these services'],
])('a and then %s add %j', (key, allowance, words) => {
  const { desk, ask, press, replyTo, screen } = withKeys();
  ask('a', { allowances: [allowance], always: { rule: 'text' } });
  press(`aba${key}`);
  expect([replyTo('a').scope, desk.addRule.mock.calls, screen()]).toEqual([
    'always',
    [[allowance]],
    expect.stringContaining(`[${key}] ${words}`),
  ]);
});

test('a adds nothing that is no longer on offer', () => {
  const { directory, desk, ask, press, replyTo, screen } = withKeys();
  const id = ask('a', { allowances: [{ kind: 'files', names: ['/a'] }] });
  press('a');
  vi.spyOn(directory, 'read').mockReturnValue({ ...directory.read(id), allowances: [] });
  press('f');
  expect([replyTo('a'), desk.addRule.mock.calls, screen()]).toEqual([
    undefined,
    [],
    expect.stringContaining('no longer on offer'),
  ]);
});

test('d shows all that t covers, and leaves the question open', () => {
  const { ask, press, replyTo, screen } = withKeys();
  ask('a', { ruleKey: 'rule', covers: ['every option'], coversInShort: ['in short'], steps: [{}] });
  expect(screen()).not.toContain('every option');
  press('d');
  expect([screen(), replyTo('a')]).toEqual([expect.stringContaining('every option'), undefined]);
  press('y');
  expect(replyTo('a')).toMatchObject({ answer: 'yes', steps: [{}] });
});

test('promise 11: a yes to what has since grown does not count', () => {
  const { directory, ask, press, pass, replyTo, screen } = withKeys();
  const id = ask('a', foreseen({}, ['one']));
  vi.spyOn(directory, 'read').mockReturnValue({
    ...directory.read(id),
    ...foreseen({}, ['one', 'two']),
  });
  press('y');
  expect([replyTo('a'), screen()]).toEqual([
    undefined,
    expect.stringContaining('more than you were shown'),
  ]);
  press('y');
  expect(replyTo('a')).toBeUndefined();
  pass(1000);
  press('y');
  expect(replyTo('a').basis.marks).toEqual(['one', 'two']);
});

test('a question that cannot be worded, and whose refusal cannot be recorded, closes the console', async () => {
  const { ask, closed } = withKeys({
    word: () => Promise.reject(new Error('no words')),
    record() {
      throw new Error('the disk is full');
    },
  });
  ask('a');
  await expect(closed).rejects.toThrow(/disk is full/);
});
