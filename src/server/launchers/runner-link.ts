import type { Readable, Writable } from 'node:stream';
import type { ChangeSummary } from '../../core/gate/changes.ts';
import { WITHDRAW_REVISION } from '../../core/gate/install-record.ts';
import type { Request } from '../../core/policy/request.ts';
import { deny } from '../../core/policy/verdict.ts';
import { lost, NEVER_STARTED, notElevated, type Outcome } from '../../core/process/outcome.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { encodeFrame, FrameReader, fitsFrame, PROTOCOL } from '../../core/protocol/frames.ts';
import type {
  FromRunner,
  GateAnswer,
  QuestionState,
  ToRunner,
} from '../../core/protocol/messages.ts';
import { requestHeader } from '../../core/protocol/messages.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { firstEndCause } from './end-cause.ts';
import type { Attempt } from './launcher.ts';

type Reply = Extract<FromRunner, { id: string }>;

// The runner owns the timer. This is how long past it, or past a stop, its result may take.
const RESULT_SECS = 10;
/** What the gate's recorder may add to an approved run. */
const RECORDER_SECS = { before: 120, after: 15 };
const VERDICT_SECS = 30;

const TOO_LARGE = deny(
  {
    code: 'invalid_argument',
    message: 'The request is too large.',
    hint: 'Send less at a time. Nothing was done.',
  },
  { status: 'invalid' },
);

/** The server's end of a conversation with a runner. */
export class RunnerLink {
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #listeners = new Map<string, (reply: Reply | undefined, body: Buffer) => void>();
  readonly #hello = deferred<number | undefined>();
  #isOpen = true;
  #isRetired = false;
  #revision?: number;
  #farewell?: { fault?: string };

  constructor(input: Readable, output: Writable) {
    this.#input = input;
    this.#output = output;
    const frames = new FrameReader();
    input.on('data', (chunk: Buffer) => {
      try {
        for (const { header, body } of frames.read(chunk))
          this.#receive(header as FromRunner, body);
      } catch {
        this.close();
      }
    });
    for (const event of ['close', 'error']) input.on(event, () => this.close());
    // What the runner said before it left may still be on its way.
    output.on('error', () => {});
  }

  /** The runner's protocol. Nothing when it left without speaking. */
  get hello(): Promise<number | undefined> {
    return this.#hello.promise;
  }

  get isOpen(): boolean {
    return this.#isOpen && !this.#isRetired;
  }

  get isClosed(): boolean {
    return !this.#isOpen;
  }

  /** Why the runner refused to go on, if it did. */
  get fault(): string | undefined {
    return this.#farewell?.fault;
  }

  #receive(message: FromRunner, body: Buffer): void {
    if (message.type === 'hello') {
      this.#revision = message.revision;
      this.#hello.resolve(message.protocol);
    } else if (message.type !== 'bye') this.#listeners.get(message.id)?.(message, body);
    else {
      this.#farewell = message;
      this.close();
    }
  }

  #send(message: ToRunner, body?: Buffer): void {
    if (this.#isOpen) this.#output.write(encodeFrame(message, body));
  }

  #forget(id: string): void {
    this.#listeners.delete(id);
    if (this.#isRetired && this.#listeners.size === 0) this.close();
  }

  open(idleSecs: number, body?: Buffer): void {
    // A second is the least, so that a verdict and its run meet the same runner.
    this.#send({ type: 'open', protocol: PROTOCOL, idleSecs: Math.max(1, idleSecs) }, body);
  }

  /** The runner takes this as its cue to stop its commands and leave. */
  close(): void {
    this.#isOpen = false;
    this.#hello.resolve(undefined);
    this.#input.destroy();
    this.#output.destroy();
    for (const listener of this.#listeners.values()) listener(undefined, Buffer.alloc(0));
  }

  /** Takes no more requests, and closes once those under way have ended. */
  retire(): void {
    this.#isRetired = true;
    this.#forget('');
  }

  /** Nothing when the runner has gone. */
  async #exchange(
    message: Extract<ToRunner, { id: string }>,
    body?: Buffer,
  ): Promise<Reply | undefined> {
    if (!this.#isOpen) return undefined;
    const answer = deferred<Reply | undefined>();
    this.#listeners.set(message.id, answer.resolve);
    this.#send(message, body);
    return answer.promise.finally(() => this.#forget(message.id));
  }

  async decide(id: string, request: Request, isDryRun: boolean): Promise<GateAnswer | undefined> {
    const message = {
      type: 'decide',
      id,
      request: requestHeader(request, this.#revision),
      isDryRun,
    } as const;
    // The runner would leave at such a frame, and stop every command that it runs.
    if (!fitsFrame(message, request.stdin)) return { verdict: TOO_LARGE };
    const reply = await this.#exchange(message, request.stdin);
    return reply?.type === 'ruling' ? reply : undefined;
  }

  async poll(id: string, approvalId: string): Promise<Partial<QuestionState>> {
    const reply = await this.#exchange({ type: 'poll', id, approvalId });
    return reply?.type === 'polled' ? reply : {};
  }

  async changes(id: string, runId?: string): Promise<ChangeSummary[] | undefined> {
    const reply = await this.#exchange({ type: 'changes', id, runId });
    return reply?.type === 'listed' ? reply.changes : undefined;
  }

  withdraw(id: string, approvalId: string): void {
    if ((this.#revision ?? 0) >= WITHDRAW_REVISION)
      this.#send({ type: 'withdraw', id, approvalId });
  }

  /** Nothing when the runner provably left before it saw the request, so that another may take it. */
  async run(attempt: Attempt): Promise<Outcome | undefined> {
    const { id, permit, stop } = attempt;
    if (stop.aborted) return NEVER_STARTED;
    if (!this.#isOpen) return this.#refusal();
    const ended = deferred<Outcome | undefined>();
    const started = deferred();
    const died = lost({
      code: 'runner_died',
      message: 'The elevated runner went away before it gave a result.',
      hint: 'It may still be running.',
    });
    this.#listeners.set(id, (reply, body) => {
      if (!reply) ended.resolve(this.#farewell ? this.#refusal() : died);
      else if (reply.type === 'started') started.resolve(attempt.onStart());
      else if (reply.type === 'result') ended.resolve(reply.outcome);
      else if (reply.type === 'output') this.#pauseFor(attempt.onOutput(reply.stream, body));
    });
    const { timeoutSecs } = permit.plan;
    this.#send(
      {
        type: 'run',
        id,
        request: requestHeader(permit.request, this.#revision),
        limitSecs: timeoutSecs,
      },
      permit.request.stdin,
    );
    // Its verdict may wait behind others, and that takes none of its time.
    const { before, after } =
      permit.approval?.approvedBy === 'approver' ? RECORDER_SECS : { before: 0, after: 0 };
    const prompt = { secs: timeoutSecs + VERDICT_SECS + before, started: started.promise };
    const endCause = await firstEndCause({
      ended: ended.promise,
      stop,
      timeoutSecs: timeoutSecs + RESULT_SECS + after,
      prompt,
    });
    if (endCause !== 'ended') {
      this.#send({ type: 'stop', id });
      await within(ended.promise, (RESULT_SECS + after) * 1000);
      ended.resolve(died);
    }
    this.#forget(id);
    return ended.promise;
  }

  #pauseFor(taken: Promise<void> | undefined): void {
    if (!taken) return;
    this.#input.pause();
    void taken.then(() => this.#input.resume());
  }

  #refusal(): Outcome | undefined {
    return this.fault === undefined
      ? undefined
      : notElevated(
          'unavailable',
          `The elevated runner refused: ${escapeForTerminal(this.fault)}.`,
          'Call again.',
        );
  }
}
