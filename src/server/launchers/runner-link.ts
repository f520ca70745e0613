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

// The server's end of the conversation with a runner: an elevated process that takes requests as
// frames, and runs them. The gate is one, and so is the process that UAC starts on Windows.
// core/protocol/messages.ts has the messages.

/** A message from the runner about one request. */
type Reply = Extract<FromRunner, { id: string }>;

/**
 * The runner enforces the time limit. This is how long after that, or after a stop, its result may
 * take.
 */
const RESULT_SECS = 10;
/**
 * The time that the gate may take before and after an approved command, to save what an undo needs.
 */
const RECORDER_SECS = { before: 120, after: 15 };
/** How long the runner may take to check a request, which may queue behind others. */
const VERDICT_SECS = 30;

const TOO_LARGE = deny(
  {
    code: 'invalid_argument',
    message: 'The request is too large.',
    hint: 'Send less at a time. Nothing was done.',
  },
  { status: 'invalid' },
);

/** One connection to a runner. Several requests may be under way on it, each with its own id. */
export class RunnerLink {
  readonly #input: Readable;
  readonly #output: Writable;
  /**
   * The handler for each request under way, by id. It is called with no reply when the link closes.
   */
  readonly #listeners = new Map<string, (reply: Reply | undefined, body: Buffer) => void>();
  readonly #hello = deferred<number | undefined>();
  #isOpen = true;
  #isRetired = false;
  /** The runner's revision, which says what it understands. */
  #revision?: number;
  /**
   * The runner's `bye`. It means that the runner has not acted on any request that is unanswered.
   */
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
    // A failed write must not close the link: the runner's last messages may still be on their way.
    output.on('error', () => {});
  }

  /** The protocol number in the runner's greeting. Undefined if it left without one. */
  get hello(): Promise<number | undefined> {
    return this.#hello.promise;
  }

  /** Whether the link takes new requests. A retired link is neither open nor, at first, closed. */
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
    } else if (message.type === 'bye') {
      this.#farewell = message;
      this.close();
    } else {
      this.#listeners.get(message.id)?.(message, body);
    }
  }

  #send(message: ToRunner, body?: Buffer): void {
    if (this.#isOpen) this.#output.write(encodeFrame(message, body));
  }

  #closeIfRetiredAndIdle(): void {
    if (this.#isRetired && this.#listeners.size === 0) this.close();
  }

  #forget(id: string): void {
    this.#listeners.delete(id);
    this.#closeIfRetiredAndIdle();
  }

  /** Answers the runner's greeting. The runner leaves after `idleSecs` without a request. */
  open(idleSecs: number, body?: Buffer): void {
    // At least a second, so that the runner that gave a verdict is still there to run the command.
    this.#send({ type: 'open', protocol: PROTOCOL, idleSecs: Math.max(1, idleSecs) }, body);
  }

  /** Ends the connection. The runner takes that as its cue to stop its commands and leave. */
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
    this.#closeIfRetiredAndIdle();
  }

  /** Sends a message, and resolves to the one reply. Undefined if the runner has gone. */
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

  /** The gate's verdict on a request. Undefined if the gate has gone. */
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

  /** What has become of a question to a person. */
  async poll(id: string, approvalId: string): Promise<Partial<QuestionState>> {
    const reply = await this.#exchange({ type: 'poll', id, approvalId });
    return reply?.type === 'polled' ? reply : {};
  }

  /** The changes that the gate has recorded for undo. */
  async changes(id: string, runId?: string): Promise<ChangeSummary[] | undefined> {
    const reply = await this.#exchange({ type: 'changes', id, runId });
    return reply?.type === 'listed' ? reply.changes : undefined;
  }

  /** Takes back a question, if the gate is new enough to understand that. */
  withdraw(id: string, approvalId: string): void {
    if ((this.#revision ?? 0) >= WITHDRAW_REVISION)
      this.#send({ type: 'withdraw', id, approvalId });
  }

  /**
   * Runs a command. Resolves to undefined if the runner provably left before it saw the request, so
   * that another runner may take it.
   */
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

    // Our own time limits are a backstop for a runner that hangs. The wait for the command's start
    // is timed apart, as a password prompt would be, so that it takes none of the command's time.
    const isRecorded = permit.approval?.approvedBy === 'approver';
    const { before, after } = isRecorded ? RECORDER_SECS : { before: 0, after: 0 };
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
      // This has no effect if the result came in time.
      ended.resolve(died);
    }
    this.#forget(id);
    return ended.promise;
  }

  /** Stops reading from the runner until the server has taken a chunk of output. */
  #pauseFor(taken: Promise<void> | undefined): void {
    if (!taken) return;
    this.#input.pause();
    void taken.then(() => this.#input.resume());
  }

  /** The outcome if the runner left with a complaint. Undefined if it simply left. */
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
