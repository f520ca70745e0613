import { applyPatch } from 'diff';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unifiedDiff } from '../../src/effects/diff.ts';

const diff = (before, after) =>
  unifiedDiff(Buffer.from(before, 'latin1'), Buffer.from(after, 'latin1'));
const patched = (before, after) => applyPatch(before, `${diff(before, after).join('\n')}\n`);
const numbered = (count, word) =>
  Array.from({ length: count }, (_, index) => `${word} ${index}\n`).join('');

test('the diff turns the old text into the new', () => {
  const text = fc.string({
    unit: fc.constantFrom('a\n', 'b\n', '\n', '-', '+', '@@'),
    maxLength: 30,
  });
  fc.assert(
    fc.property(text, text, text, text, (head, before, after, tail) => {
      fc.pre(before !== after);
      expect(patched(head + before + tail, head + after + tail)).toBe(head + after + tail);
    }),
  );
});

test('past the bound on its search it shows the stretch as replaced, which is as true', () => {
  const [before, after] = ['old', 'new'].map(
    (word) => `${numbered(9, 'head')}${numbered(1500, word)}${numbered(9, 'tail')}`,
  );
  expect([diff(before, after)[0], patched(before, after), patched('', `${after}x`)]).toEqual([
    '@@ -7,1506 +7,1506 @@',
    after,
    `${after}x`,
  ]);
  expect(patched(numbered(3000, 'a'), 'x')).toBe('x');
});

test('each line is inert, bytes that are not UTF-8 still differ, and only a stray carriage return shows', () => {
  expect(diff('\xe9\n', '\xe8\x1b\n').slice(1)).toEqual(['-\ufffd', '+\ufffd\\u001b']);
  expect([diff('a\r\n', 'b\r\n').slice(1), diff('a\r\n', 'a\n').slice(1)]).toEqual([
    ['-a', '+b'],
    ['-a\\u000d', '+a'],
  ]);
});
