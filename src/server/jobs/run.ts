import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import type { Observer, Outcome, StreamName } from '../../core/process/outcome.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { KeptStream } from './kept-stream.ts';
import type { ToolResult } from './result-schema.ts';

// One permitted command or edit, from its wait for a slot to its kept output. pipeline.ts and the
// launchers drive it. The tools and the command line follow it, and may stop it.

/**
 * How long a run whose caller has gone waits for word that its command has started. A command that
 * ends its own server does so before that word arrives.
 */
const START_NOTICED_MS = 1500;

export class Run {
  readonly id: string;
  readonly request: Request;
  readonly plan: Plan;
  output = { stdout: new KeptStream(), stderr: new KeptStream() };
  lastWritten: StreamName = 'stdout';
  launcher?: string;
  /**
   * What the launcher has to say while the command runs, such as that output comes only at the end.
   */
  launcherRemark?: string;
  /** Set when the run has ended. */
  outcome?: Outcome;
  /**
   * Set if the run's yes turned out void and no new one was given. It is reported in place of
   * `outcome`.
   */
  refusal?: ToolResult;
  /** What the run is waiting for, in words. Absent once the command has started. */
  waitingFor?: string = 'a free slot';
  /** A listener that also gets the output, as it comes. */
  tap?: Observer['onOutput'];
  #startedAt = performance.now();
  #endedAt?: number;
  /** The current launcher may ask a person for a password. */
  #mayPrompt = false;
  readonly #started = deferred();
  readonly #done = deferred();
  readonly #stopper = new AbortController();
  /** Called when the kept output takes more memory. */
  readonly #onGrowth: () => void;

  constructor(id: string, request: Request, plan: Plan, onGrowth: () => void) {
    this.id = id;
    // A run is kept long after its end, and its input and variables may hold secrets.
    this.request = { ...request, stdin: undefined, env: undefined };
    this.plan = plan;
    this.#onGrowth = onGrowth;
  }

  /** Settles when the command starts, or when the run ends without starting. */
  get started(): Promise<void> {
    return this.#started.promise;
  }

  get done(): Promise<void> {
    return this.#done.promise;
  }

  get stopSignal(): AbortSignal {
    return this.#stopper.signal;
  }

  get durationMs(): number {
    return Math.round((this.#endedAt ?? performance.now()) - this.#startedAt);
  }

  get memory(): number {
    return this.output.stdout.memory + this.output.stderr.memory;
  }

  /** Notes that a launcher is about to be tried, and forgets the output of any earlier one. */
  beginAttempt(launcher: string, mayPrompt: boolean, remark?: string): void {
    this.#mayPrompt = mayPrompt;
    this.launcherRemark = remark;
    this.launcher = launcher;
    this.waitingFor = `${launcher} to start the command, which may be asking a person`;
    this.output = { stdout: new KeptStream(), stderr: new KeptStream() };
    this.#startedAt = performance.now();
  }

  markStarted(): void {
    this.waitingFor = undefined;
    this.#started.resolve();
  }

  /** Stores output. If it returns a promise, the launcher reads no more until that settles. */
  keep(stream: StreamName, chunk: Buffer): Promise<void> | undefined {
    if (chunk.length === 0) return undefined;
    const before = this.memory;
    this.output[stream].append(chunk);
    this.lastWritten = stream;
    if (this.memory > before) this.#onGrowth();
    return this.tap?.(stream, chunk);
  }

  stop(): Promise<void> {
    this.#stopper.abort();
    return this.done;
  }

  /**
   * Called when the caller has gone. Stops the run, unless its rule has `finish` and it is past any
   * password prompt.
   */
  async stopUnlessMustFinish(): Promise<void> {
    const mayGoOn = this.plan.finish && this.launcher !== undefined;
    if (mayGoOn && this.#mayPrompt) await within(this.started, START_NOTICED_MS);

    const isStillAtPrompt = this.#mayPrompt && this.waitingFor;
    if (!mayGoOn || isStillAtPrompt) await this.stop();
  }

  end(outcome: Outcome): void {
    this.outcome = outcome;
    this.#endedAt = performance.now();
    this.markStarted();
    this.#done.resolve();
  }
}
