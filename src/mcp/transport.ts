import type { Readable, Writable } from 'node:stream';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { ErrorCode, type JSONRPCMessage, type RequestId } from '@modelcontextprotocol/sdk/types.js';
import { MIB } from '../core/limits.ts';
import { orUndefined } from '../core/problem.ts';
import { SERVER_LIMITS } from '../server/limits.ts';
import type { Pace } from './pace.ts';
import { type Rejection, screen } from './screening.ts';

// Carries the MCP server's messages over stdin and stdout, as lines of JSON. serve.ts uses it in
// place of the SDK's own transport.

/** How much of each end of a line is searched for its id, if the line cannot be parsed. */
const EDGE_BYTES = 256;
/** The member "id", with a number or a plain string as its value. */
const ID = String.raw`"id"\s*:\s*(-?\d+|"[^"\\]*")`;
// An id counts only where it is surely the message's own: before any nested object, or after all.
const LEADING_ID = new RegExp(String.raw`^\s*\{[^{]*?${ID}`);
const TRAILING_ID = new RegExp(String.raw`${ID}[^{}]*\}\s*$`);

/** How much is still read from a client that is not reading, to see a cancellation or the end. */
const READ_AHEAD = { lines: 1024, bytes: SERVER_LIMITS.messageBytes };

/** From this revision of MCP, an error may have no id. Before it, JSON-RPC's null is sent. */
const ID_OPTIONAL_FROM = '2025-11-25';

/** The id in a line that cannot be parsed. */
function apparentId(line: string): RequestId | undefined {
  const [, id = ''] =
    LEADING_ID.exec(line.slice(0, EDGE_BYTES)) ?? TRAILING_ID.exec(line.slice(-EDGE_BYTES)) ?? [];
  return orUndefined(() => JSON.parse(id));
}

/**
 * The stand-in for the request id 0. SDK 1.x cannot cancel a request with that id, on either side.
 */
const ZERO = 'sudo39:zero';

/**
 * Keeps the id 0 from whichever side serves a request. The id is replaced in the request and in its
 * cancellation, and restored in the reply.
 */
function hideZero(message: JSONRPCMessage): JSONRPCMessage {
  if (!('method' in message))
    return 'id' in message && message.id === ZERO ? { ...message, id: 0 } : message;
  if ('id' in message && message.id === 0) return { ...message, id: ZERO };

  const cancelsZero =
    message.method === 'notifications/cancelled' && message.params?.requestId === 0;
  return cancelsZero ? { ...message, params: { ...message.params, requestId: ZERO } } : message;
}

/** Unlike the SDK's transport, this answers a bad or oversized line with an error, and goes on. */
export class LineTransport implements Transport {
  onmessage?: Transport['onmessage'];
  onclose?: () => void;
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #pace: Pace;
  /** The line that is being read. Of one that is too long, only the two ends are kept. */
  #parts: Buffer[] = [];
  /** That line's full length so far, in bytes. */
  #length = 0;
  /** How much has been read since the client fell behind with its replies. */
  #readAhead = { lines: 0, bytes: 0 };
  /** The revision of MCP that the handshake agreed on. Revisions are dates, and compare as text. */
  #revision = '';

  constructor(input: Readable, output: Writable, pace: Pace) {
    this.#input = input;
    this.#output = output;
    this.#pace = pace;
  }

  async start(): Promise<void> {
    this.#input.on('data', (chunk: Buffer) => {
      let start = 0;
      for (let end = chunk.indexOf('\n'); end >= 0; end = chunk.indexOf('\n', start)) {
        this.#collect(chunk.subarray(start, end));
        this.#endLine();
        this.#readAhead.lines++;
        start = end + 1;
      }
      if (start < chunk.length) this.#collect(chunk.subarray(start));
      this.#readAhead.bytes += chunk.length;
      this.#limitReadAhead();
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    if ('result' in message && typeof message.result.protocolVersion === 'string') {
      this.#revision = message.result.protocolVersion;
    }
    // A client that is behind would read a progress notification only when it was out of date.
    const isStale =
      this.#pace.isClientBehind &&
      'method' in message &&
      message.method === 'notifications/progress';
    if (!isStale) this.#write(hideZero(message));
  }

  async close(): Promise<void> {
    this.#input.removeAllListeners('data');
    this.onclose?.();
  }

  #limitReadAhead(): void {
    if (!this.#pace.isClientBehind) this.#readAhead = { lines: 0, bytes: 0 };
    const { lines, bytes } = this.#readAhead;
    if (lines <= READ_AHEAD.lines && bytes <= READ_AHEAD.bytes) return;

    this.#input.pause();
    // Reading goes on once the calls that are waiting already have had their turns.
    void this.#pace.turn().then(() => this.#input.resume());
  }

  #write(message: object): void {
    if (this.#output.writable) this.#output.write(`${JSON.stringify(message)}\n`);
  }

  #collect(part: Buffer): void {
    this.#parts.push(part);
    this.#length += part.length;
    if (this.#length <= SERVER_LIMITS.messageBytes) return;
    const line = Buffer.concat(this.#parts);
    this.#parts = [Buffer.concat([line.subarray(0, EDGE_BYTES), line.subarray(-EDGE_BYTES)])];
  }

  #endLine(): void {
    const line = Buffer.concat(this.#parts).toString().trim();
    const isTooLong = this.#length > SERVER_LIMITS.messageBytes;
    this.#parts = [];
    this.#length = 0;
    if (line === '') return;

    if (isTooLong) {
      const message = `The message is over ${SERVER_LIMITS.messageBytes / MIB} MiB. Nothing ran.`;
      this.#reject({ id: apparentId(line), code: ErrorCode.InvalidRequest, message });
      return;
    }
    const json: unknown = orUndefined(() => JSON.parse(line));
    if (json === undefined) {
      const message = 'The line is not JSON. Nothing ran.';
      this.#reject({ id: apparentId(line), code: ErrorCode.ParseError, message });
      return;
    }

    const screened = screen(json);
    if (!screened) return;
    if ('message' in screened) this.onmessage?.(hideZero(screened.message));
    else this.#reject(screened.rejection);
  }

  #reject({ id, ...error }: Rejection): void {
    const noId = this.#revision >= ID_OPTIONAL_FROM ? undefined : null;
    this.#write({ jsonrpc: '2.0', id: id ?? noId, error });
  }
}
