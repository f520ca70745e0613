import { expect, test } from 'vitest';
import { explainOldText } from '../../../src/server/edit/near-miss.ts';

function said(content, old, code = 'old_absent') {
  const stdin = Buffer.from(old);
  const request = {
    command: '',
    args: ['/f'],
    stdin,
    edit: { action: 'replace' as const, oldBytes: stdin.length },
  };
  return explainOldText({ code, message: '', hint: '' }, request, {
    read: () => Buffer.from(content),
  }).message.trim();
}

test.each([
  ['\ta b', '    a b', 'tabs and spaces'],
  ['a \nb', 'a\nb', 'blanks at the end of a line'],
  ['a\r\nb', 'a\nb', 'line ends (CRLF and LF)'],
  ['a\u00a0b', 'a b', 'no-break or other unusual spaces'],
  ['a\u200bb', 'ab', 'zero-width characters'],
  ['e\u0301', '\u00e9', 'the Unicode form of accented letters'],
  ['"a"', '\u201ca\u201d', 'curly and straight quotes'],
  ['a\u2013b', 'a-b', 'the kind of dash'],
  ['a\t\u2019', "a '", 'curly and straight quotes, and in tabs and spaces'],
])('%j against %j is put down to %s', (line, old, cause) => {
  expect(said(`x\n${line}\n`, old)).toBe(`The text at line 2 differs from it only in ${cause}.`);
});

test('text that really differs, or is all invisible, gets no guess', () => {
  expect([said('a b', 'a c'), said('a', '\u200b')]).toEqual(['', '']);
});

test('the places of a repeated text are named, up to ten', () => {
  expect(said('a\r\nb\r\na\r\nb\r\n', 'a\nb', 'old_twice')).toBe('It begins on lines 1, 3.');
  expect(said('a\n'.repeat(50), 'a', 'old_twice')).toMatch(/ 9, 10 and further on\.$/);
});
