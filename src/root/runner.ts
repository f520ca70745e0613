import type { Readable, Writable } from 'node:stream';
import { editAsRoot } from '../core/edit/engine.ts';
import { GATE_REVISION } from '../core/gate/layout.ts';
import { LIMITS, MIB } from '../core/limits.ts';
import type { Request } from '../core/policy/request.ts';
import { deny } from '../core/policy/verdict.ts';
import { messageOf } from '../core/problem.ts';
import { runAsRoot } from '../core/process/as-root.ts';
import type { Observer, Outcome } from '../core/process/outcome.ts';
import { deferred, within } from '../core/process/waiting.ts';
import { encodeFrame, type Frame, FrameReader, PROTOCOL } from '../core/protocol/frames.ts';
import { type FromRunner, type GateAnswer, toRunner } from '../core/protocol/messages.ts';
import type { Authority, Decider, Execute } from './authority.ts';

// The runner is the root side of the frame protocol (core/protocol/). It reads messages from one
// caller, usually a server, asks an `Authority` what may run, runs that and sends back the output.
// The gate and the elevated process on Windows are both this loop, with different authorities.

/** The connection to the caller. */
export interface Channel {
  input: Readable;
  output: Writable;
  /** Fires when this process is told to exit, as by SIGTERM. */
  leave: AbortSignal;
  /** Whether this process's stdin is free to be a command's input, since `input` is elsewhere. */
  hasStream?: boolean;
}

/** Makes the authority from the body of the caller's first frame. Throws to refuse the caller. */
type OpenAuthority = (body: Buffer) => Authority;

/** How long the caller has to send its first message, which then sets the idle time. */
const OPENING_SECS = 30;
const UNINSTALL_CHECK_MS = 1000;
const LAST_FRAME_MS = 1000;
const MOST_UNREAD_BYTES = 32 * MIB;
const BUSY = deny({
  code: 'busy',
  message: `${LIMITS.commandsAtOnce} commands are running.`,
  hint: 'Retry when one has finished.',
});

/**
 * Serves one caller until it goes away, breaks the protocol or stays idle. Then it stops the
 * commands that still run, except those whose rule says `finish`, and waits for all to end.
 */
export function serveRunner(channel: Channel, open: OpenAuthority): Promise<void> {
  return new Runner(channel, open).serve();
}

function internalError(error: unknown): Outcome {
  const problem = { code: 'internal_error', message: messageOf(error), hint: '' };
  return { status: 'lost', problem };
}

class Runner {
  /** The runs under way, by id. */
  #running = new Map<string, { stopper: AbortController; done: Promise<void> }>();
  /** The ids of the runs that go on to their end even if the caller goes away. */
  #mustFinish = new Set<string>();
  /** The verdicts that the second thread has yet to give. */
  #pendingVerdicts = new Set<Promise<void>>();
  /** Aborted once the session has ended. No message is acted on after that. */
  #session = new AbortController();
  /** Resolves when the session ends, with the fault that ended it, if any. */
  #ended = deferred<string | undefined>();
  /** Unset until the caller's `open` message. */
  #authority?: Authority;
  #idleSecs = OPENING_SECS;
  #idleTimer?: NodeJS.Timeout;

  constructor(
    private readonly channel: Channel,
    private readonly open: OpenAuthority,
  ) {}

  async serve(): Promise<void> {
    this.#listen();
    void this.#send({ type: 'hello', protocol: PROTOCOL, revision: GATE_REVISION });
    this.#restartIdleTimer();
    const uninstallCheck = setInterval(() => this.#endIfUninstalled(), UNINSTALL_CHECK_MS);

    const fault = await this.#ended.promise;

    for (const [id, { stopper }] of this.#running) if (!this.#mustFinish.has(id)) stopper.abort();
    const runs = [...this.#running.values()].map(({ done }) => done);
    await Promise.all([...runs, ...this.#pendingVerdicts]);
    clearInterval(uninstallCheck);
    clearTimeout(this.#idleTimer);
    await within(this.#send({ type: 'bye', fault }), LAST_FRAME_MS);
  }

  #listen(): void {
    const { input, output, leave } = this.channel;
    const frames = new FrameReader();
    input.on('data', (chunk: Buffer) => {
      try {
        if (this.#hasEnded()) return;
        for (const frame of frames.read(chunk)) this.#handle(frame);
        this.#restartIdleTimer();
      } catch (error) {
        this.#end(messageOf(error));
      }
    });
    for (const event of ['end', 'close', 'error']) input.on(event, () => this.#end());
    output.on('error', () => this.#end());
    leave.addEventListener('abort', () => this.#end());
  }

  /** Acts on one message. Throws if it breaks the protocol, which ends the session. */
  #handle({ header, body }: Frame): void {
    const { data: message } = toRunner.safeParse(header);
    if (!message) throw new Error(`a message does not fit protocol ${PROTOCOL}`);

    const authority = this.#authority;
    if (message.type === 'open' && !authority) {
      this.#authority = this.open(body);
      this.#idleSecs = message.idleSecs;
      return;
    }
    if (message.type === 'open' || !authority) throw new Error('"open" must come first, and once');

    // After an upgrade this gate leaves the message unanswered, and the caller sends it again to
    // the new gate. A busy gate stays, so that an upgrade stops no command. A withdrawal has no
    // answer and so would not be sent again.
    const mayHandOver = this.#isIdle() && message.type !== 'withdraw';
    if (mayHandOver && authority.releaseState?.() === 'replaced') this.#end();
    if (this.#hasEnded()) return;

    const { id } = message;
    const stdin = body.length > 0 ? body : undefined;
    switch (message.type) {
      case 'decide':
        this.#decide(authority, id, { ...message.request, stdin }, message.isDryRun);
        break;
      case 'run':
        this.#start(authority, id, { ...message.request, stdin }, message.limitSecs);
        break;
      case 'stop':
        this.#running.get(id)?.stopper.abort();
        break;
      case 'poll':
        void this.#send({ type: 'polled', id, ...authority.poll?.(message.approvalId) });
        break;
      case 'withdraw':
        authority.withdraw?.(id, message.approvalId);
        break;
      case 'changes':
        void this.#send({ type: 'listed', id, changes: authority.changes?.(message.runId) });
        break;
    }
  }

  /** Sends the verdict on a request: at once, or when the second thread has given it. */
  #decide(authority: Authority, id: string, request: Request, isDryRun: boolean): void {
    const reply = (answer: GateAnswer) => {
      void this.#send({ type: 'ruling', id, ...answer });
      if (answer.withheld?.isInConsole) authority.expectApproval?.();
    };
    const answer = this.#deciderOf(authority).decide(id, request, isDryRun);
    if (!(answer instanceof Promise)) {
      reply(answer);
      return;
    }

    const done = answer
      .then(reply, (error) => this.#end(messageOf(error)))
      .then(() => {
        this.#pendingVerdicts.delete(done);
        this.#restartIdleTimer();
      });
    this.#pendingVerdicts.add(done);
  }

  /** Starts a run in the background, and sends its result when it ends. */
  #start(authority: Authority, id: string, request: Request, limitSecs: number): void {
    if (this.#running.has(id)) throw new Error('a run id is in use');
    if (request.stream && !this.channel.hasStream)
      throw new Error('it was given no stream that it may use');

    const stopper = new AbortController();
    const done = this.#run(authority, id, request, limitSecs, stopper.signal)
      .catch(internalError)
      .then((outcome) => {
        this.#running.delete(id);
        this.#mustFinish.delete(id);
        void this.#send({ type: 'result', id, outcome });
        this.#restartIdleTimer();
      });
    this.#running.set(id, { stopper, done });
  }

  /** One run from start to end: authorize it, execute it, and record how it ended. */
  async #run(
    authority: Authority,
    id: string,
    request: Request,
    limitSecs: number,
    stop: AbortSignal,
  ): Promise<Outcome> {
    const obstacle = this.#running.size >= LIMITS.commandsAtOnce ? BUSY : undefined;
    const permit = await this.#deciderOf(authority).authorize(id, request, obstacle);
    if (!('plan' in permit)) return { status: 'denied', problem: permit };
    if (permit.plan.finish) this.#mustFinish.add(id);

    const plan = { ...permit.plan, timeoutSecs: Math.min(permit.plan.timeoutSecs, limitSecs) };
    const observer = this.#observerOf(id);
    const carryOut = permit.edit ? editAsRoot : runAsRoot;
    const execute: Execute = (onSpawn) =>
      carryOut({ ...permit, plan }, authority.environment, { ...observer, onSpawn }, stop);
    const outcome = await (authority.around?.(id, permit, stop, execute) ?? execute());

    return authority.finished?.(id, permit, outcome) ?? outcome;
  }

  /** Passes a run's start and output on to the caller. */
  #observerOf(id: string): Observer {
    return {
      onStart: () => void this.#send({ type: 'started', id }),
      onOutput: (stream, chunk) => {
        if (this.#hasEnded() && this.#mustFinish.has(id)) return undefined;
        const written = this.#send({ type: 'output', id, stream }, chunk);
        if (!this.channel.output.writableNeedDrain) return undefined;
        // The command waits for a caller that reads slowly, but not for one that has gone.
        return within(written, Infinity, this.#session.signal);
      },
    };
  }

  /**
   * Once the second thread has a request it gets the later ones too, so all are decided in order.
   */
  #deciderOf(authority: Authority): Decider {
    if (this.#isIdle()) return authority;
    return authority.secondThread ?? authority;
  }

  #send(message: FromRunner, body?: Buffer): Promise<void> {
    const { output } = this.channel;
    if (output.writableLength > MOST_UNREAD_BYTES)
      this.#end('the caller does not read its replies');
    return new Promise((resolve) => output.write(encodeFrame(message, body), () => resolve()));
  }

  #isIdle(): boolean {
    return this.#running.size + this.#pendingVerdicts.size === 0;
  }

  #restartIdleTimer(): void {
    clearTimeout(this.#idleTimer);
    if (this.#isIdle() && !this.#hasEnded())
      this.#idleTimer = setTimeout(this.#end, this.#idleSecs * 1000);
  }

  /** Uninstalling the gate stops every command, even one whose rule says `finish`. */
  #endIfUninstalled(): void {
    if (this.#authority?.releaseState?.() !== 'removed') return;
    this.#end('the gate was uninstalled');
    for (const { stopper } of this.#running.values()) stopper.abort();
  }

  #hasEnded(): boolean {
    return this.#session.signal.aborted;
  }

  /** Ends the session. `fault` goes to the caller in the last frame. */
  #end = (fault?: string): void => {
    this.#session.abort();
    this.#ended.resolve(fault);
  };
}
