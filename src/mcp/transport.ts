import type { Readable, Writable } from 'node:stream';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { ErrorCode, type JSONRPCMessage, type RequestId } from '@modelcontextprotocol/sdk/types.js';
import { MIB } from '../core/limits.ts';
import { orUndefined } from '../core/problem.ts';
import { SERVER_LIMITS } from '../server/limits.ts';
import type { Pace } from './pace.ts';
import { type Rejection, screen } from './screening.ts';

const EDGE_BYTES = 256;
const ID = String.raw`"id"\s*:\s*(-?\d+|"[^"\\]*")`;
// Only where it is certainly the message's own: before any nested object, or last.
const LEADING_ID = new RegExp(String.raw`^\s*\{[^{]*?${ID}`);
const TRAILING_ID = new RegExp(String.raw`${ID}[^{}]*\}\s*$`);

// While the client is not reading, so much is still read from it, in order to see a cancellation or the end.
const READ_AHEAD = { lines: 1024, bytes: SERVER_LIMITS.messageBytes };

// From this revision an error may have no id. Earlier schemas have no form for that, so JSON-RPC's own null stands.
const ID_OPTIONAL_FROM = '2025-11-25';

/** The id in a line that cannot be parsed. */
function apparentId(line: string): RequestId | undefined {
  const [, id = ''] =
    LEADING_ID.exec(line.slice(0, EDGE_BYTES)) ?? TRAILING_ID.exec(line.slice(-EDGE_BYTES)) ?? [];
  return orUndefined(() => JSON.parse(id));
}

// SDK 1.x cannot cancel a request whose id is 0, on either side, so the side that serves one never sees that id.
const ZERO = 'sudo39:zero';

function hideZero(message: JSONRPCMessage): JSONRPCMessage {
  // A request's id is replaced on its way through, and restored in the reply.
  const [from, to] = 'method' in message ? [0, ZERO] : [ZERO, 0];
  if ('id' in message && message.id === from) return { ...message, id: to };
  if (
    'method' in message &&
    message.method === 'notifications/cancelled' &&
    message.params?.requestId === from
  ) {
    return { ...message, params: { ...message.params, requestId: to } };
  }
  return message;
}

/** Lines of JSON, like the SDK's own transport, but a bad or oversized line gets an error and the next is served. */
export class LineTransport implements Transport {
  onmessage?: Transport['onmessage'];
  onclose?: () => void;
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #pace: Pace;
  #parts: Buffer[] = [];
  #length = 0;
  #readAhead = { lines: 0, bytes: 0 };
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
    if (this.#readAhead.lines <= READ_AHEAD.lines && this.#readAhead.bytes <= READ_AHEAD.bytes)
      return;
    this.#input.pause();
    // Behind the calls that are waiting already.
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
    const json: unknown = isTooLong ? undefined : orUndefined(() => JSON.parse(line));
    if (isTooLong) {
      const message = `The message is over ${SERVER_LIMITS.messageBytes / MIB} MiB. Nothing ran.`;
      this.#reject({ id: apparentId(line), code: ErrorCode.InvalidRequest, message });
    } else if (json === undefined) {
      this.#reject({
        id: apparentId(line),
        code: ErrorCode.ParseError,
        message: 'The line is not JSON. Nothing ran.',
      });
    } else {
      const screened = screen(json);
      if (screened && 'message' in screened) this.onmessage?.(hideZero(screened.message));
      else if (screened) this.#reject(screened.rejection);
    }
  }

  #reject({ id, ...error }: Rejection): void {
    this.#write({
      jsonrpc: '2.0',
      id: id ?? (this.#revision >= ID_OPTIONAL_FROM ? undefined : null),
      error,
    });
  }
}
