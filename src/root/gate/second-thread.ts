import type { MessagePort, Worker } from 'node:worker_threads';
import { KIB, MIB } from '../../core/limits.ts';
import type { Request } from '../../core/policy/request.ts';
import { type Deny, deny } from '../../core/policy/verdict.ts';
import { messageOf } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import type { Judge, Judgement } from '../runner.ts';

// A decision looks at files and starts helpers, which takes as long as the caller likes.
// So while a command runs, decisions are made on a second thread, and the first keeps its time and hears its stop.

const MOST_WAITING_BYTES = 64 * MIB;
const BUSY = deny({
  code: 'busy',
  message: 'Too many requests wait for a verdict.',
  hint: 'Retry in a moment.',
});

type Call = { method: keyof Judge; args: [string, Request, (boolean | Deny)?] };
type Reply = { value: unknown } | { error: string };

/** A Buffer arrives as a plain array of bytes. */
function withBuffers<Value>(value: Value): Value {
  if (value instanceof Uint8Array)
    return Buffer.from(value.buffer, value.byteOffset, value.length) as Value;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, part]) => [key, withBuffers(part)]),
  ) as Value;
}

/** The second thread's side. It answers in the order in which it is asked. */
export function judgeFor(port: MessagePort, judge: Judge): void {
  port.on('message', ({ method, args }: Call) => {
    try {
      port.postMessage({ value: Reflect.apply(judge[method], judge, args.map(withBuffers)) });
    } catch (error) {
      port.postMessage({ error: messageOf(error) });
    }
  });
}

/** The first thread's side. The second starts when it is first needed, and an error of its own ends the gate. */
export function onSecondThread(start: () => Worker): Judge {
  const waiting: ((reply: Reply) => void)[] = [];
  let [worker, waitingBytes] = [undefined as Worker | undefined, 0];

  async function call<Method extends keyof Judge>(
    method: Method,
    ...args: Call['args']
  ): Promise<Judgement<Method>> {
    const { stdin, ...request } = args[1];
    const bytes = 16 * KIB + (stdin?.length ?? 0) + JSON.stringify(request).length;
    const reply = deferred<Reply>();
    worker ??= start()
      .on('message', (message: Reply) => waiting.shift()?.(message))
      .once('exit', () =>
        waiting.splice(0).map((resolve) => resolve({ error: 'the deciding thread has ended' })),
      );
    waiting.push(reply.resolve);
    waitingBytes += bytes;
    worker.postMessage({ method, args });
    const answer = await reply.promise;
    waitingBytes -= bytes;
    if ('error' in answer) throw new Error(answer.error);
    return withBuffers(answer.value as Judgement<Method>);
  }

  const isFull = () => waitingBytes > MOST_WAITING_BYTES;
  return {
    decide: (...args) => (isFull() ? { verdict: BUSY } : call('decide', ...args)),
    authorize: (...args) => (isFull() ? BUSY.problem : call('authorize', ...args)),
  };
}
