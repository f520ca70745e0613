import fc from 'fast-check';
import { expect, test } from 'vitest';
import { clean } from '../../../src/server/jobs/clean.ts';
import { KeptStream } from '../../../src/server/jobs/kept-stream.ts';
import { StreamReader } from '../../../src/server/jobs/views.ts';

const MIB = 1024 * 1024;
const anyText = fc.string({
  unit: fc.constantFrom('a', ' ', '\n', 'é', '€', '🙂'),
  maxLength: 300,
  size: 'max',
});

function streamOf(...chunks) {
  const stream = new KeptStream();
  for (const chunk of chunks) stream.append(Buffer.from(chunk));
  return stream;
}

test.each(['utf8', 'utf16le'])('paging %s with any limit gives back the whole text', (encoding) => {
  fc.assert(
    fc.property(anyText, fc.integer({ min: 1, max: 40 }), (text, limit) => {
      const stream = streamOf(Buffer.from(encoding === 'utf8' ? text : `\ufeff${text}`, encoding));
      let read = '';
      for (let offset = 0; offset < stream.total; ) {
        const page = new StreamReader(stream).page(offset, limit, true);
        expect(page.nextOffset).toBeGreaterThan(offset);
        read += page.text;
        offset = page.nextOffset;
      }
      expect(read).toBe(text);
    }),
  );
});

test('an excerpt is a true start and a true end, and accounts for every byte', () => {
  fc.assert(
    fc.property(anyText, fc.integer({ min: 1, max: 200 }), (text, limit) => {
      const excerpt = new StreamReader(streamOf(text)).excerpt(limit, () => '');
      const [head, leftOut = 0, tail = ''] = excerpt.text.split(
        /\n\[truncated\] (\d+) bytes left out. \n/,
      );
      expect(text.startsWith(head) && text.endsWith(tail)).toBe(true);
      expect(Buffer.byteLength(head + tail) + Number(leftOut)).toBe(Buffer.byteLength(text));
      expect(Buffer.byteLength(head + tail)).toBeLessThanOrEqual(limit);
      expect(excerpt.truncated).toBe(Number(leftOut) > 0);
    }),
  );
});

test('a search of a live run resumes before a match that is half written', () => {
  const stream = streamOf('one\nERR');
  const { nextOffset } = new StreamReader(stream).search('ERROR', 0, 100, false);
  stream.append(Buffer.from('OR\n'));
  expect(new StreamReader(stream).search('ERROR', nextOffset, 100, true).text).toBe('4: ERROR\n');
});

test('a page of a live run waits for the rest of a character', () => {
  const page = new StreamReader(streamOf('a', [0xe2, 0x82])).page(0, 100, false);
  expect(page).toMatchObject({ text: 'a', nextOffset: 1 });
});

test('whatever is kept of a flood is the right bytes, also after keeping less', () => {
  const source = Buffer.from(Uint32Array.from({ length: 3 * MIB }, (_, index) => index).buffer);
  const stream = new KeptStream();
  for (let at = 0; at < source.length; at += 50_001)
    stream.append(source.subarray(at, at + 50_001));
  for (const keptAtEachEnd of [4 * MIB, 2 * MIB, MIB]) {
    const [head, tail] = [stream.keptFrom(0), stream.keptFrom(stream.gap.from)];
    expect(head.to).toBe(keptAtEachEnd);
    expect(tail.to - tail.from).toBeGreaterThanOrEqual(keptAtEachEnd);
    expect(stream.memory).toBeLessThanOrEqual(2 * keptAtEachEnd + 32 * 1024);
    for (const range of [head, tail])
      expect(stream.read(range).equals(source.subarray(range.from, range.to))).toBe(true);
    stream.keepLess();
  }
});

test('asking for what was dropped says so, and goes on at what is kept', () => {
  const stream = streamOf('head needle\n');
  stream.skip(1_000_000);
  stream.append(Buffer.from('tail needle\n'));
  const reader = new StreamReader(stream);
  expect(reader.page(500, 100, true)).toMatchObject({
    text: 'tail needle\n',
    note: expect.stringMatching(/12 to 1000012 were dropped/),
  });
  expect(reader.search('needle', 0, 100)).toMatchObject({
    text: '0: head needle\n1000012: tail needle\n',
    note: expect.stringMatching(/not searched/),
  });
});

test('a search is literal, keeps within the limit, and can be resumed', () => {
  const reader = new StreamReader(streamOf('a.c one a.c\nabc\na.c two\n', 'x'.repeat(5000), 'a.c'));
  const first = reader.search('a.c', 0, 20);
  expect(first.text).toBe('0: a.c one a.c\n');
  const second = reader.search('a.c', first.nextOffset, 20);
  expect(second.text).toBe('16: a.c two\n');
  expect(reader.search('a.c', second.nextOffset, 20).text).toHaveLength(20);
  expect(reader.search('a.c', second.nextOffset, 400).text).toMatch(/^\d+: x{200}a\.c\n$/);
  expect(reader.search('zebra', 0, 20)).toMatchObject({ text: '', note: 'Nothing matches.' });
});

test.each([
  ['\u001b]0;title\u0007\u001b[1;32mok\u001b[0m\u001b[K', 'ok'],
  ['one\r\ntwo\r\n', 'one\ntwo\n'],
  ['50%\r100%\r    \rdone\n', 'done\n'],
  ['b\bbo\bold\u0007', 'bold'],
  ['caf\ufffd au lait', 'caf\ufffd au lait'],
  [
    'first\0second\0',
    '[binary data: 9 bytes, with each NUL shown as a line break]\nfirst\nsecond\n',
  ],
])('%j is cleaned to %j', (raw, cleaned) => {
  expect(clean(raw, 9)).toBe(cleaned);
});
