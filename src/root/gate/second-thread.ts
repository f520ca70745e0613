import type { MessagePort, Worker } from 'node:worker_threads';
import { KIB, MIB } from '../../core/limits.ts';
import type { Request } from '../../core/policy/request.ts';
import { type Deny, deny } from '../../core/policy/verdict.ts';
import { messageOf } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import type { Decider } from '../authority.ts';

// A decision reads files and starts helper processes, so a caller can make it as slow as it likes.
// While a command runs, the gate therefore decides on a second thread. The main thread stays free
// to enforce that command's time limit and to stop it on request.

/** The most memory that requests may take up while they wait for the second thread. */
const MOST_WAITING_BYTES = 64 * MIB;
/** What each waiting request counts for beyond its own size, which also limits their number. */
const OVERHEAD_BYTES = 16 * KIB;
const BUSY = deny({
  code: 'busy',
  message: 'Too many requests wait for a verdict.',
  hint: 'Retry in a moment.',
});

/** A call of one of `Decider`'s methods, as it is posted to the second thread. */
interface Call {
  method: keyof Decider;
  args: [id: string, request: Request, isDryRunOrObstacle?: boolean | Deny];
}
type Reply = { value: unknown } | { error: string };
type ResultOf<Method extends keyof Decider> = Awaited<ReturnType<Decider[Method]>>;

/** Posting between threads turns each Buffer into a Uint8Array. This turns them back. */
function restoreBuffers<Value>(value: Value): Value {
  if (value instanceof Uint8Array)
    return Buffer.from(value.buffer, value.byteOffset, value.length) as Value;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const entries = Object.entries(value).map(([key, part]) => [key, restoreBuffers(part)]);
  return Object.fromEntries(entries) as Value;
}

function memoryOf({ stdin, ...request }: Request): number {
  return OVERHEAD_BYTES + (stdin?.length ?? 0) + JSON.stringify(request).length;
}

/** Runs on the second thread. It answers the main thread's calls in the order that they came. */
export function serveDecisions(port: MessagePort, decider: Decider): void {
  port.on('message', ({ method, args }: Call) => {
    try {
      const value = Reflect.apply(decider[method], decider, args.map(restoreBuffers));
      port.postMessage({ value });
    } catch (error) {
      port.postMessage({ error: messageOf(error) });
    }
  });
}

/**
 * Runs on the main thread. Returns a decider that passes each call to the second thread, which it
 * starts on first use. Nothing listens for that thread's `error` event, so a crash ends the gate.
 */
export function onSecondThread(startWorker: () => Worker): Decider {
  /** One callback for each call that has no reply yet, the oldest first. */
  const waiting: ((reply: Reply) => void)[] = [];
  let waitingBytes = 0;
  let worker: Worker | undefined;

  function failAllWaiting(): void {
    for (const resolve of waiting.splice(0)) resolve({ error: 'the deciding thread has ended' });
  }

  async function call<Method extends keyof Decider>(
    method: Method,
    ...args: Call['args']
  ): Promise<ResultOf<Method>> {
    const [, request] = args;
    const bytes = memoryOf(request);
    const pending = deferred<Reply>();
    worker ??= startWorker()
      .on('message', (reply: Reply) => waiting.shift()?.(reply))
      .once('exit', failAllWaiting);

    waiting.push(pending.resolve);
    waitingBytes += bytes;
    worker.postMessage({ method, args });
    const reply = await pending.promise;
    waitingBytes -= bytes;

    if ('error' in reply) throw new Error(reply.error);
    return restoreBuffers(reply.value as ResultOf<Method>);
  }

  const isFull = () => waitingBytes > MOST_WAITING_BYTES;
  return {
    decide: (...args) => (isFull() ? { verdict: BUSY } : call('decide', ...args)),
    authorize: (...args) => (isFull() ? BUSY.problem : call('authorize', ...args)),
  };
}
