import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { identityOf } from '../../src/core/approval/asker.ts';
import { open } from '../support/scripted-console.ts';

// What is on the screen beside the keys. test/e2e/console-screen.test.ts has a real terminal judge
// the widths.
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

const COMMAND = '  $ shred /srv/db';
const many = (count, line) => Array(count).fill(line);
const foreseen = (dangers) => ({
  summary: 'shreds',
  dangers,
  shown: [],
  details: [],
  basis: { dangers: [] },
});
const SHRED = {
  lines: [COMMAND],
  preview: foreseen(['it destroys /srv/db.']),
  asker: { id: identityOf(process.pid), name: 'agent' },
};

/** The rows that are in sight after the question and these keys. */
function inSight(question, keys = '', size = { rows: 24, columns: 80 }) {
  const before = { rows: process.stdout.rows, columns: process.stdout.columns };
  Object.assign(process.stdout, size);
  onTestFinished(() => void Object.assign(process.stdout, before));
  const { ask, type, pass, screen } = open();
  ask('a', { ...SHRED, ...question });
  for (const key of keys) {
    pass(2100);
    type(key);
  }
  // As the terminal does, a line that is too wide goes on in the next row.
  const lines = screen()
    .replaceAll('Ｗ', '##')
    .replace(/Your key: \r +\r/g, '')
    .split('\n');
  const rows = lines.flatMap((line) => line.match(/.{1,80}/g) ?? ['']);
  return rows.slice(-size.rows).join('\n');
}

test.each([
  ['full-width text', { lines: [COMMAND, `The agent says, unverified: ${'Ｗ'.repeat(900)}`] }, ''],
  ['a long list of what t covers', { ruleKey: 'rule', covers: many(30, 'more') }, ''],
  ['long details', { details: many(30, 'more') }, 'd'],
  ['the choice of a pass', { lines: [COMMAND, ...many(12, 'more')] }, 'p'],
  ['going back and forth', {}, 'pbpb'],
  ['stray keys under a full screen', { lines: [COMMAND, ...many(15, 'more')] }, 'zzzz'],
  ['many dangers', { preview: foreseen(['it destroys /srv/db.', ...many(40, 'more')]) }, ''],
  ['a long danger', { preview: foreseen([`it destroys /srv/db. ${'Ｗ'.repeat(3000)}`]) }, ''],
])('the command and its danger are in sight with the keys, after %s', (_what, question, keys) => {
  expect(inSight(question, keys)).toMatch(
    /^ {2}\$ shred \/srv\/db\n+Danger: it destroys \/srv\/db.*\[q\] close/ms,
  );
});

test('dangers that do not fit are counted', () => {
  expect(inSight({ preview: foreseen(many(40, 'more')) })).toMatch(
    /(Danger: more\n){16}and 25 more lines like that/,
  );
});

test('the smallest screen still has the command', () => {
  expect(inSight({ preview: undefined }, '', { rows: 5, columns: 80 })).toContain(COMMAND);
});
