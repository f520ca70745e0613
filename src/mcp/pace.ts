import type { Writable } from 'node:stream';
import { MIB } from '../core/limits.ts';
import { within } from '../core/process/waiting.ts';
import { Slots } from '../server/jobs/slots.ts';

// Back pressure for the MCP server. The tool calls and the transport share one `Pace`.

const MOST_UNREAD_BYTES = 4 * MIB;

/** Holds work back while the client is not reading its replies, which would pile up in memory. */
export class Pace {
  readonly #output: Writable;
  readonly #turns = new Slots(1);
  #drained?: Promise<void>;

  constructor(output: Writable) {
    this.#output = output;
  }

  get isClientBehind(): boolean {
    return this.#output.writableLength > MOST_UNREAD_BYTES;
  }

  /** Resolves once the client has read all that was sent. */
  caughtUp(): Promise<void> {
    this.#drained ??= new Promise((resolve) => {
      this.#output.once('drain', () => {
        this.#drained = undefined;
        resolve();
      });
    });
    return this.#drained;
  }

  /**
   * Waits for the caller's turn to write a reply, or until the signal fires. Callers go on in
   * order, and only while the client keeps up.
   */
  async turn(signal = new AbortController().signal): Promise<void> {
    const release = await this.#turns.take(signal);
    if (!release) return;
    if (this.isClientBehind) await within(this.caughtUp(), Infinity, signal);
    // The next caller goes on a tick later, when this one has had the chance to write.
    setImmediate(release);
  }
}
