import { expect, test } from 'vitest';
import { readOptions } from '../../src/effects/options.ts';
import { counted, firstNames, sizeOf } from '../../src/effects/words.ts';

const read = (line) => readOptions(line.split(' '), 'r|R|recursive f t|target= i|in-place?');

test('options are read as getopt reads them', () => {
  expect(read('a -Rft x -i.bak --target=y --in-place - -- -r')).toMatchObject({
    given: [
      ['r', undefined],
      ['f', undefined],
      ['t', 'x'],
      ['i', '.bak'],
      ['t', 'y'],
      ['i', undefined],
    ],
    operands: ['a', '-', '-r'],
  });
});

test.each(['-x', '-rx', '--rec', '--recursive=no', '-r-', '-t', '--r'])(
  '%s makes the effect unknown',
  (line) => {
    expect(() => read(line)).toThrow(/option/);
  },
);

test('counts, sizes and names read as people write them', () => {
  expect([counted(1, 'entry'), counted(1200, 'entry'), sizeOf(1), sizeOf(2_040_000_000)]).toEqual([
    '1 entry',
    '1,200 entries',
    '1 byte',
    '2.04 GB',
  ]);
  expect(firstNames(['a b', 'c\n', 'd'], 2)).toBe(`'a b', "c\\n" and 1 more`);
});
