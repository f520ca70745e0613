import type { Readable, Writable } from 'node:stream';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { ErrorCode, type JSONRPCMessage, JSONRPCMessageSchema } from '@modelcontextprotocol/sdk/types.js';
import { LIMITS, MIB } from '../limits.ts';
import { orUndefined } from '../problem.ts';

const EDGE_BYTES = 256;
const ID = String.raw`"id"\s*:\s*(-?\d+|"[^"\\]*")`;
// Only where it is certainly the message's own: before any nested object, or last.
const LEADING_ID = new RegExp(String.raw`^\s*\{[^{]*?${ID}`);
const TRAILING_ID = new RegExp(String.raw`${ID}[^{}]*\}\s*$`);

// SDK 1.x cannot cancel a request whose id is 0, on either side, so the side that serves one never sees that id.
const ZERO = 'sudo39:zero';

function hideZero(message: JSONRPCMessage): JSONRPCMessage {
  // A request's id is replaced on its way through, and restored in the reply.
  const [from, to] = 'method' in message ? [0, ZERO] : [ZERO, 0];
  if ('id' in message && message.id === from) return { ...message, id: to };
  if ('method' in message && message.method === 'notifications/cancelled' && message.params?.requestId === from) {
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
  #parts: Buffer[] = [];
  #length = 0;

  constructor(input: Readable, output: Writable) {
    this.#input = input;
    this.#output = output;
  }

  async start(): Promise<void> {
    this.#input.on('data', (chunk: Buffer) => {
      let start = 0;
      for (let end = chunk.indexOf('\n'); end >= 0; end = chunk.indexOf('\n', start)) {
        this.#collect(chunk.subarray(start, end));
        this.#endLine();
        start = end + 1;
      }
      if (start < chunk.length) this.#collect(chunk.subarray(start));
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#write(hideZero(message));
  }

  async close(): Promise<void> {
    this.#input.removeAllListeners('data');
    this.onclose?.();
  }

  #write(message: object): void {
    if (this.#output.writable) this.#output.write(`${JSON.stringify(message)}\n`);
  }

  #collect(part: Buffer): void {
    this.#parts.push(part);
    this.#length += part.length;
    if (this.#length <= LIMITS.messageBytes) return;
    const line = Buffer.concat(this.#parts);
    this.#parts = [Buffer.concat([line.subarray(0, EDGE_BYTES), line.subarray(-EDGE_BYTES)])];
  }

  #endLine(): void {
    const line = Buffer.concat(this.#parts).toString().trim();
    const isTooLong = this.#length > LIMITS.messageBytes;
    this.#parts = [];
    this.#length = 0;
    if (line === '') return;
    const json: unknown = isTooLong ? undefined : orUndefined(() => JSON.parse(line));
    const { data: message } = JSONRPCMessageSchema.safeParse(json);
    if (message) {
      this.onmessage?.(hideZero(message));
    } else if (isTooLong) {
      this.#reject(
        line,
        ErrorCode.InvalidRequest,
        `The message is over ${LIMITS.messageBytes / MIB} MiB. Nothing ran.`,
      );
    } else if (json === undefined) {
      this.#reject(line, ErrorCode.ParseError, 'The line is not JSON. Nothing ran.');
    } else {
      this.#reject(line, ErrorCode.InvalidRequest, 'The line is not one JSON-RPC 2.0 message. Nothing ran.');
    }
  }

  #reject(line: string, code: ErrorCode, message: string): void {
    const [, id = 'null'] =
      LEADING_ID.exec(line.slice(0, EDGE_BYTES)) ?? TRAILING_ID.exec(line.slice(-EDGE_BYTES)) ?? [];
    this.#write({ jsonrpc: '2.0', id: orUndefined(() => JSON.parse(id)) ?? null, error: { code, message } });
  }
}
