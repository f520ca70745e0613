import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { identityOf } from '../../src/core/approval/asker.ts';
import { open } from '../support/scripted-console.ts';

// When a key counts, with the clock and the keys under the test's control.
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
const DANGER = {
  preview: {
    summary: 'shreds',
    dangers: ['!'],
    shown: [],
    details: ['more'],
    basis: { dangers: [] },
  },
};

/** Types each key, and waits this long after it. */
function typeAt({ typeOnly, pass }, keys, gap) {
  for (const key of keys) {
    typeOnly(key);
    pass(gap);
  }
}

/** `ask` has let 0.6 s go by. */
function expectTwoQuietSeconds(console, name) {
  const { pass, replyTo, screen } = console;
  typeAt(console, 'y', 1900);
  typeAt(console, 'y', 1900);
  expect([replyTo(name), screen()]).toEqual([undefined, expect.not.stringMatching(/Your key: $/)]);
  pass(200);
  expect(screen()).toBe('Your key: ');
  typeAt(console, 'y', 450);
  expect(replyTo(name).answer).toBe('yes');
}

test.each([0, 300, 5000])(
  'a question that comes %i ms after one was withdrawn needs two quiet seconds',
  (gap) => {
    const console = open();
    console.directory.withdraw(console.ask('harmless'));
    console.pass(gap);
    console.ask('other');
    expectTwoQuietSeconds(console, 'other');
    console.ask('next');
    console.type('y');
    expect(console.replyTo('next').answer).toBe('yes');
  },
);

test('a question that a pass answers in between does not shorten those seconds', () => {
  const console = open();
  console.ask('first', { asker });
  typeAt(console, 'pe', 1100);
  console.directory.withdraw(console.ask('harmless'));
  console.ask('covered', { asker });
  console.ask('other');
  expectTwoQuietSeconds(console, 'other');
});

test('a key that is still held does not answer the question that takes the place of its own', () => {
  const { directory, desk, ask, typeOnly, pass } = open();
  const id = ask('harmless');
  typeOnly('y');
  directory.withdraw(id);
  ask('other');
  pass(5000);
  expect(desk.record).not.toHaveBeenCalled();
});

test.each(['', 'd'])('a Danger needs two quiet seconds, after the keys %j too', (keys) => {
  const console = open();
  console.ask('shred', DANGER);
  typeAt(console, keys, 1500);
  expectTwoQuietSeconds(console, 'shred');
});

test('a no to a Danger need not wait, and the next question does not either', () => {
  const { ask, type, typeOnly, replyTo } = open();
  ask('shred', DANGER);
  typeOnly('n\r');
  ask('next');
  type('y\r');
  expect([replyTo('shred').answer, replyTo('next').answer]).toEqual(['no', 'yes']);
});

test.each([
  ['you should', 120],
  ['you should', 350],
  ['okay', 700],
  ['people', 450],
  ['put', 900],
])('%j, typed at %i ms a key, approves nothing', (words, gap) => {
  const console = open();
  console.ask('a', { asker });
  typeAt(console, words, gap);
  console.pass(5000);
  expect(console.desk.record).not.toHaveBeenCalled();
});

test.each([450, 900, 1500].flatMap((gap) => ['pu', 'af', 'dy'].map((keys) => [keys, gap])))(
  'the keys %s count with %i ms between them',
  (keys, gap) => {
    const console = open();
    console.ask('a', { asker, details: ['more'], allowances: [{ kind: 'files', names: ['/a'] }] });
    typeAt(console, keys, gap);
    console.pass(600);
    expect([console.replyTo('a')?.answer, console.screen()]).toEqual([
      'yes',
      expect.not.stringContaining('nothing'),
    ]);
  },
);

test('the prompt does not come into the line that follows n, or after the question has gone', () => {
  const { directory, ask, type, pass, screen } = open();
  ask('shred', DANGER);
  type('n');
  pass(3000);
  type('\r');
  directory.withdraw(ask('other', DANGER));
  pass(3000);
  expect(screen()).not.toContain('Your key');
});
