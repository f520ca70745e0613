import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import type { Observer, Outcome, StreamName } from '../../core/process/outcome.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { KeptStream } from './kept-stream.ts';
import type { ToolResult } from './result-schema.ts';

// A command that ends its own server does so before we have seen it start.
const START_NOTICED_MS = 1500;

/** One permitted command, from its wait for a slot to its kept output. */
export class Run {
  readonly id: string;
  readonly request: Request;
  readonly plan: Plan;
  output = { stdout: new KeptStream(), stderr: new KeptStream() };
  lastWritten: StreamName = 'stdout';
  launcher?: string;
  launcherRemark?: string;
  outcome?: Outcome;
  /** Where its yes turned out void and no other was had. It stands for the outcome. */
  refusal?: ToolResult;
  /** Until the command has started. */
  waitingFor?: string = 'a free slot';
  /** Also gets the output, as it comes. */
  tap?: Observer['onOutput'];
  #startedAt = performance.now();
  #endedAt?: number;
  #mayPrompt = false;
  readonly #started = deferred();
  readonly #done = deferred();
  readonly #stopper = new AbortController();
  readonly #onGrowth: () => void;

  constructor(id: string, request: Request, plan: Plan, onGrowth: () => void) {
    this.id = id;
    // A kept run must not keep its secrets.
    this.request = { ...request, stdin: undefined, env: undefined };
    this.plan = plan;
    this.#onGrowth = onGrowth;
  }

  /** Also settles when the run ends without starting. */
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

  /** Forgets what an earlier launcher said. */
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

  /** For a caller that has gone. Stops the run, unless it is to finish and is past its prompt. */
  async letGo(): Promise<void> {
    const mayGoOn = this.plan.finish && this.launcher !== undefined;
    if (mayGoOn && this.#mayPrompt) await within(this.started, START_NOTICED_MS);
    if (!mayGoOn || (this.#mayPrompt && this.waitingFor)) await this.stop();
  }

  end(outcome: Outcome): void {
    this.outcome = outcome;
    this.#endedAt = performance.now();
    this.markStarted();
    this.#done.resolve();
  }
}
