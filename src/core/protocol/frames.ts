import { MIB } from '../limits.ts';

// Frames carry messages (messages.ts) between a server and the root process that runs its commands.
// A frame is two big-endian 32-bit lengths, then a JSON header, then a body of raw bytes.

/** The protocol's version. Gates stay installed, so servers must speak every released version. */
export const PROTOCOL = 1;

/** The size of the two lengths. */
const PREFIX_BYTES = 8;
export const MOST_HEADER_BYTES = 2 * MIB;
export const MOST_BODY_BYTES = 16 * MIB;

export interface Frame {
  header: unknown;
  body: Buffer;
}

export function encodeFrame(header: object, body: Buffer = Buffer.alloc(0)): Buffer {
  const json = Buffer.from(JSON.stringify(header));
  const prefix = Buffer.allocUnsafe(PREFIX_BYTES);
  prefix.writeUInt32BE(json.length, 0);
  prefix.writeUInt32BE(body.length, 4);
  return Buffer.concat([prefix, json, body]);
}

/** Whether a frame would be within the size limits. A larger one makes its reader give up. */
export function fitsFrame(header: object, body: Buffer = Buffer.alloc(0)): boolean {
  return (
    Buffer.byteLength(JSON.stringify(header)) <= MOST_HEADER_BYTES && body.length <= MOST_BODY_BYTES
  );
}

/** Cuts a stream of bytes into frames. */
export class FrameReader {
  /** The bytes received since the last whole frame. */
  #chunks: Buffer[] = [];
  #length = 0;
  /** How many bytes it takes to go on: first the two lengths, and then their whole frame. */
  #needed = PREFIX_BYTES;

  /**
   * Yields each frame that the chunk completes. Throws at a bad one, after which the stream is
   * beyond repair.
   */
  *read(chunk: Buffer): Generator<Frame> {
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    while (this.#length >= this.#needed) {
      const bytes =
        this.#chunks.length === 1 ? (this.#chunks[0] as Buffer) : Buffer.concat(this.#chunks);
      const headerBytes = bytes.readUInt32BE(0);
      const bodyBytes = bytes.readUInt32BE(4);
      if (headerBytes > MOST_HEADER_BYTES || bodyBytes > MOST_BODY_BYTES)
        throw new Error('a frame is too large');

      const bodyStart = PREFIX_BYTES + headerBytes;
      this.#needed = bodyStart + bodyBytes;
      this.#chunks = [bytes];
      if (bytes.length < this.#needed) return;

      const frame = {
        header: JSON.parse(bytes.toString('utf8', PREFIX_BYTES, bodyStart)),
        body: bytes.subarray(bodyStart, this.#needed),
      };
      // Keep whatever follows the frame, as the start of the next one.
      this.#length -= this.#needed;
      this.#chunks = this.#length > 0 ? [bytes.subarray(this.#needed)] : [];
      this.#needed = PREFIX_BYTES;
      yield frame;
    }
  }
}
