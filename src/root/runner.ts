import type { Readable, Writable } from 'node:stream';
import { editAsRoot } from '../core/edit/engine.ts';
import type { ChangeSummary } from '../core/gate/changes.ts';
import type { ReleaseState } from '../core/gate/install-record.ts';
import { GATE_REVISION } from '../core/gate/layout.ts';
import type { Environment } from '../core/host/environment.ts';
import { LIMITS, MIB } from '../core/limits.ts';
import type { Request } from '../core/policy/request.ts';
import { type Deny, deny, type Permit } from '../core/policy/verdict.ts';
import { messageOf, type Problem } from '../core/problem.ts';
import { runAsRoot } from '../core/process/as-root.ts';
import type { Observer, Outcome } from '../core/process/outcome.ts';
import { deferred, within } from '../core/process/waiting.ts';
import { encodeFrame, type Frame, FrameReader, PROTOCOL } from '../core/protocol/frames.ts';
import {
  type FromRunner,
  type GateAnswer,
  type QuestionState,
  toRunner,
} from '../core/protocol/messages.ts';

export interface Judge {
  decide(id: string, request: Request, isDryRun: boolean): GateAnswer | Promise<GateAnswer>;
  /** Decides afresh, unless the runner has an obstacle of its own, and records the start or the refusal. */
  authorize(
    id: string,
    request: Request,
    obstacle?: Deny,
  ): Permit | Problem | Promise<Permit | Problem>;
}

export type Judgement<Method extends keyof Judge> = Awaited<ReturnType<Judge[Method]>>;

/** Runs the command or the edit. `onSpawn` hears a command's process id. */
export type Act = (onSpawn?: Observer['onSpawn']) => Promise<Outcome>;

/** Who says what may run: the gate's policy, or the session that a UAC prompt approved. */
export interface Authority extends Judge {
  environment: Environment;
  /** Decides in its place while a command runs, and takes none of this thread's time. */
  deputy?: Judge;
  /** Carries out a run, with whatever must come before and after it. */
  around?(id: string, permit: Permit, stop: AbortSignal, act: Act): Promise<Outcome>;
  /** A person is being asked. */
  expectApproval?(): void;
  changes?(runId?: string): ChangeSummary[];
  /** Records the end, and returns the outcome as the caller is to hear it. */
  finished?(id: string, permit: Permit, outcome: Outcome): Outcome;
  poll?(approvalId: string): QuestionState;
  withdraw?(id: string, approvalId: string): void;
  releaseState?(): ReleaseState;
}

export interface Channel {
  input: Readable;
  output: Writable;
  /** Fires when the process is told to leave. */
  leave: AbortSignal;
  /** Whether this process's stdin is a stream for its command, and not `input`. */
  hasStream?: boolean;
}

const OPENING_SECS = 30;
const REMOVAL_CHECK_MS = 1000;
const MOST_UNREAD_BYTES = 32 * MIB;
const BUSY = deny({
  code: 'busy',
  message: `${LIMITS.commandsAtOnce} commands are running.`,
  hint: 'Retry when one has finished.',
});

/**
 * Serves one caller until it goes away, breaks the protocol or stays idle, then stops whatever still runs, apart
 * from commands that are to finish.
 * `open` gets the body of the caller's first frame, and throws to refuse it.
 */
export async function serveRunner(
  channel: Channel,
  open: (body: Buffer) => Authority,
): Promise<void> {
  const { input, output, leave, hasStream } = channel;
  const running = new Map<string, { stopper: AbortController; done: Promise<void> }>();
  const finishing = new Set<string>();
  const deciding = new Set<Promise<void>>();
  const isIdle = () => running.size + deciding.size === 0;
  // Once the deputy has a request it gets the later ones too, so that all are decided in order.
  const judgeOf = (served: Authority) => (isIdle() ? served : (served.deputy ?? served));
  const over = deferred<string | undefined>();
  const gone = new AbortController();
  let authority: Authority | undefined;
  let idleSecs = OPENING_SECS;
  let idleTimer: NodeJS.Timeout | undefined;

  function end(fault?: string): void {
    gone.abort();
    over.resolve(fault);
  }

  function restartIdleTimer(): void {
    clearTimeout(idleTimer);
    if (isIdle() && !gone.signal.aborted) idleTimer = setTimeout(end, idleSecs * 1000);
  }

  function send(message: FromRunner, body?: Buffer): Promise<void> {
    if (output.writableLength > MOST_UNREAD_BYTES) end('the caller does not read its replies');
    return new Promise((resolve) => output.write(encodeFrame(message, body), () => resolve()));
  }

  async function run(
    served: Authority,
    id: string,
    request: Request,
    limitSecs: number,
    stop: AbortSignal,
  ): Promise<Outcome> {
    const permit = await judgeOf(served).authorize(
      id,
      request,
      running.size >= LIMITS.commandsAtOnce ? BUSY : undefined,
    );
    if (!('plan' in permit)) return { status: 'denied', problem: permit };
    if (permit.plan.finish) finishing.add(id);
    const plan = { ...permit.plan, timeoutSecs: Math.min(permit.plan.timeoutSecs, limitSecs) };
    const observer: Observer = {
      onStart: () => void send({ type: 'started', id }),
      onOutput(stream, chunk) {
        if (gone.signal.aborted && finishing.has(id)) return undefined;
        const written = send({ type: 'output', id, stream }, chunk);
        // A caller that has gone must not hold the command up.
        return output.writableNeedDrain ? within(written, Infinity, gone.signal) : undefined;
      },
    };
    const carryOut = permit.edit ? editAsRoot : runAsRoot;
    const act: Act = (onSpawn) =>
      carryOut({ ...permit, plan }, served.environment, { ...observer, onSpawn }, stop);
    const outcome = await (served.around?.(id, permit, stop, act) ?? act());
    return served.finished?.(id, permit, outcome) ?? outcome;
  }

  function handle({ header, body }: Frame): void {
    const { data: message } = toRunner.safeParse(header);
    if (!message) throw new Error(`a message does not fit protocol ${PROTOCOL}`);
    if (message.type === 'open' || !authority) {
      if (message.type !== 'open' || authority) throw new Error('"open" must come first, and once');
      authority = open(body);
      idleSecs = message.idleSecs;
      return;
    }
    // Left unanswered, the request goes to the gate that is installed now. An upgrade stops no command.
    if (isIdle() && message.type !== 'withdraw' && authority.releaseState?.() === 'replaced') end();
    if (gone.signal.aborted) return;
    const { id } = message;
    const stdin = body.length > 0 ? body : undefined;
    if (message.type === 'stop') running.get(id)?.stopper.abort();
    else if (message.type === 'poll')
      void send({ type: 'polled', id, ...authority.poll?.(message.approvalId) });
    else if (message.type === 'run')
      start(authority, id, { ...message.request, stdin }, message.limitSecs);
    else if (message.type === 'withdraw') authority.withdraw?.(id, message.approvalId);
    else if (message.type === 'changes')
      void send({ type: 'listed', id, changes: authority.changes?.(message.runId) });
    else rule(id, judgeOf(authority).decide(id, { ...message.request, stdin }, message.isDryRun));
  }

  function rule(id: string, answer: GateAnswer | Promise<GateAnswer>): void {
    function reply(given: GateAnswer): void {
      void send({ type: 'ruling', id, ...given });
      if (given.withheld?.isInConsole) authority?.expectApproval?.();
    }
    if (!(answer instanceof Promise)) {
      reply(answer);
      return;
    }
    const done = answer
      .then(reply, (error) => end(messageOf(error)))
      .then(() => {
        deciding.delete(done);
        restartIdleTimer();
      });
    deciding.add(done);
  }

  function start(served: Authority, id: string, request: Request, limitSecs: number): void {
    if (running.has(id)) throw new Error('a run id is in use');
    if (request.stream && !hasStream) throw new Error('it was given no stream that it may use');
    const stopper = new AbortController();
    const done = run(served, id, request, limitSecs, stopper.signal)
      .catch(
        (error): Outcome => ({
          status: 'lost',
          problem: { code: 'internal_error', message: messageOf(error), hint: '' },
        }),
      )
      .then((outcome) => {
        running.delete(id);
        finishing.delete(id);
        void send({ type: 'result', id, outcome });
        restartIdleTimer();
      });
    running.set(id, { stopper, done });
  }

  const frames = new FrameReader();
  input.on('data', (chunk: Buffer) => {
    try {
      if (gone.signal.aborted) return;
      for (const frame of frames.read(chunk)) handle(frame);
      restartIdleTimer();
    } catch (error) {
      end(messageOf(error));
    }
  });
  for (const event of ['end', 'close', 'error']) input.on(event, () => end());
  output.on('error', () => end());
  leave.addEventListener('abort', () => end());
  void send({ type: 'hello', protocol: PROTOCOL, revision: GATE_REVISION });
  restartIdleTimer();
  const removalCheck = setInterval(() => {
    if (authority?.releaseState?.() !== 'removed') return;
    end('the gate was uninstalled');
    for (const { stopper } of running.values()) stopper.abort();
  }, REMOVAL_CHECK_MS);

  const fault = await over.promise;
  for (const [id, { stopper }] of running) if (!finishing.has(id)) stopper.abort();
  await Promise.all([...running.values()].map(({ done }) => done).concat(...deciding));
  clearInterval(removalCheck);
  clearTimeout(idleTimer);
  await within(send({ type: 'bye', fault }), 1000);
}
