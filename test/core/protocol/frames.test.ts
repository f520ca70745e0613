import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  encodeFrame,
  FrameReader,
  MOST_BODY_BYTES,
  MOST_HEADER_BYTES,
} from '../../../src/core/protocol/frames.ts';

const anyFrame = fc.record({
  header: fc.record({ args: fc.array(fc.string({ unit: 'binary' })) }, { noNullPrototype: true }),
  body: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
});
const encode = (frames) =>
  Buffer.concat(frames.map(({ header, body }) => encodeFrame(header, body)));

function readInPieces(stream, size) {
  const [reader, frames] = [new FrameReader(), []];
  try {
    for (let at = 0; at < stream.length; at += size)
      for (const frame of reader.read(stream.subarray(at, at + size))) frames.push(frame);
    return { frames };
  } catch (error) {
    return { frames, fault: error.message };
  }
}

test('any arguments and any body survive framing, however the stream is cut', () => {
  fc.assert(
    fc.property(fc.array(anyFrame), fc.integer({ min: 1, max: 100 }), (frames, size) => {
      expect(readInPieces(encode(frames), size)).toEqual({ frames });
    }),
  );
});

test('a corrupted stream gives its sound frames and then at worst a plain error, whatever the cuts', () => {
  const faults = new Set();
  fc.assert(
    fc.property(
      fc.array(anyFrame),
      anyFrame,
      fc.nat(),
      fc.nat(255),
      fc.integer({ min: 1, max: 100 }),
      (sound, victim, position, byte, size) => {
        const corrupted = encode([victim, victim]);
        corrupted[position % corrupted.length] = byte;
        const stream = Buffer.concat([encode(sound), corrupted]);
        const read = readInPieces(stream, size);
        expect(read).toEqual(readInPieces(stream, stream.length));
        expect(read.frames.slice(0, sound.length)).toEqual(sound);
        expect(read.fault ?? 'JSON').toMatch(/too large|JSON/);
        faults.add(read.fault?.includes('JSON'));
      },
    ),
    { numRuns: 1000 },
  );
  expect(faults.size).toBe(3);
});

test.each([
  [MOST_HEADER_BYTES + 1, 0],
  [2, MOST_BODY_BYTES + 1],
])('lengths %i and %i are refused before anything is buffered', (headerBytes, bodyBytes) => {
  const prefix = Buffer.from(Uint32Array.of(headerBytes, bodyBytes).buffer).swap32();
  expect(readInPieces(prefix, 8).fault).toBe('a frame is too large');
});
