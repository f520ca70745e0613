import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsOf } from '../../src/ui/console/fitted.ts';

const WORDS = 'removes 3 packages: procps, openssh-server and cmake';

test.each([
  [`Effect: ${WORDS}`, ['Effect: removes 3 packages: procps, ', '    openssh-server and cmake']],
  [
    `The agent says: ${WORDS}`,
    ['The agent says: removes 3 packages: ', '  | procps, openssh-server and cmake'],
  ],
  [`+${WORDS}`, ['+removes 3 packages: procps, openssh-ser', '  ...ver and cmake']],
  [
    `Step 1:  $ ${WORDS}`,
    ['Step 1:  $ removes 3 packages: procps, o', '  ...penssh-server and cmake'],
  ],
  [`  $ rm -r ${'/srv'.repeat(7)}/ data`, [`  $ rm -r ${'/srv'.repeat(7)}/`, '  ... data']],
  [`+${'Ｗ'.repeat(21)}`, [`+${'Ｗ'.repeat(19)}`, '  ...ＷＷ']],
])('the rows of %j', (line, rows) => {
  expect([rowsOf(line, 40), rowsOf(line, 0)]).toEqual([rows, [line]]);
});

test('fitting loses nothing, no row overflows, and every later row is indented', () => {
  const pieces = fc.constantFrom(
    ' ',
    ' '.repeat(50),
    'a',
    'word ',
    'x'.repeat(50),
    'Ｗ'.repeat(9),
    '🙂',
    '[y] ',
  );
  const starts = fc.constantFrom(
    ['Effect: ', '    '],
    ['The agent says: ', '  | '],
    ['  $ ', '  ...'],
  );
  fc.assert(
    fc.property(starts, fc.array(pieces, { size: 'medium' }), ([start, indent], parts) => {
      const line = start + parts.join('');
      const rows = rowsOf(line, 40);
      expect(rows.join('\n').replaceAll(`\n${indent}`, '')).toBe(line);
      for (const row of rows) {
        expect(row.isWellFormed()).toBe(true);
        expect(row.replace(/Ｗ|🙂/gu, '..').length).toBeLessThanOrEqual(40);
      }
    }),
  );
});

test('a key is not parted from its words', () => {
  const line =
    "Pass: what can be undone, for dev's claude (process 325), 15 more min. [x] ends it.";
  expect(rowsOf(line, 78).at(-1)).toBe('    [x] ends it.');
});
