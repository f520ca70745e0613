import { type Request, stepsRequest } from '../../core/policy/request.ts';
import type { Problem } from '../../core/problem.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { EFFECT_HAS_GROWN } from '../../effects/preview.ts';
import type { CallContext } from '../approval/call-context.ts';
import { explainOldText } from '../edit/near-miss.ts';
import { type EditResult, editResultOf, refusedEdit } from '../jobs/edit-result.ts';
import { type OutputOptions, resultWithExcerpts } from '../jobs/result.ts';
import { Run } from '../jobs/run.ts';
import { internalError, recordRefusal, submit, submitEdit } from '../pipeline.ts';
import type { Session } from '../session.ts';
import { type ApprovedSteps, approveSteps, type StepsRefusal } from './approve-steps.ts';
import { type StepsEnding, type StepsResult, stepsResult } from './steps-result.ts';

// Runs the list of steps that one call of the tool `sudo39_steps` sent, one step after another.

/**
 * A step whose effect keeps growing voids each yes, and would otherwise be asked about for ever.
 */
const MOST_QUESTIONS_FOR_A_STEP = 5;
/** However many steps share the output limit, each may show this much. */
const LEAST_OUTPUT_BYTES = 2000;

const STOPPED: StepsEnding = {
  status: 'stopped',
  isPause: true,
  error: {
    code: 'stopped',
    message: 'The steps were stopped.',
    hint: 'Repeat this exact call to go on with those that have not run.',
  },
};

/** Whether a step did not run because the yes to its list no longer covers it. */
const needsNewYes = (problem?: Problem) =>
  problem?.code === EFFECT_HAS_GROWN.code || problem?.code === 'not_approved';

function hasSucceeded({ status, exit_code }: EditResult): boolean {
  if (status === 'exited') return exit_code === 0;
  return status === 'changed' || status === 'unchanged';
}

/**
 * A list of steps, and how far it has come. It outlives the tool call that made it. When the agent
 * repeats that call, the same batch goes on, so that no step runs twice.
 */
export class Batch {
  readonly id: string;
  /** One result for each step that has had its turn. */
  readonly #results: EditResult[] = [];
  /** The id of the first change that can be undone. An undo since then takes back all the steps. */
  #firstChange?: string;
  /** Why the batch last ended or paused. */
  #ending?: StepsEnding;
  #stopper = new AbortController();
  #approved = deferred();
  #done: Promise<void> = Promise.resolve();
  #isRunning = false;
  /** A repeat of the call, which came while a cancelled one was still stopping. */
  #repeatedCall?: CallContext;
  /** The step that is running. */
  current?: Run;
  /** When the batch last ended or paused. Absent while it runs. */
  haltedAt?: number;

  constructor(
    private readonly session: Session,
    readonly steps: Request[],
    private readonly origin: Pick<Request, 'reason' | 'client'>,
  ) {
    this.id = session.runs.nextId();
  }

  /**
   * Settles once the first question has been answered, none was needed, or the batch has halted.
   */
  get firstApproval(): Promise<void> {
    return this.#approved.promise;
  }

  /** Settles when the batch ends or pauses. */
  get done(): Promise<void> {
    return this.#done;
  }

  /** Whether a repeat of the call would have nothing more to do. */
  get isFinished(): boolean {
    return !this.#isRunning && !this.#ending?.isPause;
  }

  /** How the batch stands now, for the agent. */
  get result(): StepsResult {
    const results = [...this.#results];
    if (this.#isRunning && this.current)
      results.push(resultWithExcerpts(this.current, this.#reading));
    const ending = this.#isRunning ? undefined : this.#ending;
    return stepsResult(this.id, this.steps, results, ending, this.#firstChange);
  }

  /** How each step's output is shown. The steps share twice the limit of a single run. */
  get #reading(): OutputOptions {
    const { outputOptions: reading } = this.session;
    const share = Math.floor((2 * reading.limit) / this.steps.length);
    return { ...reading, limit: Math.min(reading.limit, Math.max(LEAST_OUTPUT_BYTES, share)) };
  }

  /** Submits one step, and waits for its end. */
  async #runStep(request: Request, call: CallContext): Promise<EditResult> {
    const { session } = this;
    const submitStep = request.edit ? submitEdit : submit;
    const run = await submitStep(session, { ...request, client: this.origin.client }, call);
    if (run instanceof Run) {
      this.current = run;
      await within(run.done, Infinity, call.signal);
      // After a cancellation this stops the step, unless its rule has `finish`.
      await run.stopUnlessMustFinish();
      await run.done;
      this.current = undefined;
      if (run.outcome?.change?.canUndo) this.#firstChange ??= run.outcome.change.id;
    }

    if (!request.edit) return run instanceof Run ? resultWithExcerpts(run, this.#reading) : run;
    const result = run instanceof Run ? editResultOf(run, this.#reading) : refusedEdit(run);
    return {
      ...result,
      error: result.error && explainOldText(result.error, request, session.caller),
    };
  }

  /** Runs the steps that may go ahead. Resolves to nothing if the batch goes on with any others. */
  async #runApproved(
    { steps, spendYes }: ApprovedSteps,
    call: CallContext,
  ): Promise<StepsEnding | undefined> {
    for (const [index, request] of steps.entries()) {
      if (call.signal.aborted) return STOPPED;
      const mayFail = this.steps[this.#results.length]?.step?.mayFail;
      const result = await this.#runStep(request, { ...call, spendYes: spendYes?.(index) });
      const { status, approval_id, error } = result;

      // In these two cases the step has not had its turn, so it gets no result.
      if (needsNewYes(error)) return undefined;
      if (status === 'needs_approval') return { status, approval_id, error, isPause: true };

      this.#results.push(result);
      if (status === 'lost' || status === 'stopped') return { status };
      if (!hasSucceeded(result) && !mayFail) return { status: 'failed' };
    }
    return undefined;
  }

  /** Records that the remaining steps may not go ahead, and returns the ending that says so. */
  #recordRefusal({ refusal, index }: StepsRefusal, stepsTaken: number): StepsEnding {
    const deniedAt = index === undefined ? undefined : stepsTaken + index;
    const request = this.steps[deniedAt ?? -1] ?? stepsRequest({});
    const { status, approval_id, error } = recordRefusal(this.session, this.id, request, refusal);

    // Where neither the policy nor a person has said no, the hint is to try again. A batch that has
    // begun must then pause, or the repeated call would run its first steps twice.
    const isDefiniteNo = deniedAt !== undefined || error?.code === 'refused';
    const isPause = status === 'needs_approval' || (stepsTaken > 0 && !isDefiniteNo);
    if (!error || deniedAt === undefined) return { status, approval_id, isPause, error };

    const message = `Step ${deniedAt + 1}: ${error.message}`;
    return { status, approval_id, isPause, error: { ...error, message } };
  }

  /** Gets a yes for the remaining steps and runs them, as often as it takes to reach an ending. */
  async #runRemaining(firstCall: CallContext): Promise<StepsEnding> {
    const { session, steps, id } = this;
    let call = firstCall;
    let triesOfThisStep = 0;
    while (this.#results.length < steps.length) {
      const stepsTaken = this.#results.length;
      const isUnderWay = stepsTaken > 0;
      if (call.signal.aborted) return STOPPED;
      if (++triesOfThisStep > MOST_QUESTIONS_FOR_A_STEP)
        return { status: 'denied', error: EFFECT_HAS_GROWN, isPause: isUnderWay };

      const remaining = { steps: steps.slice(stepsTaken), isUnderWay, ...this.origin };
      const approved = await approveSteps(session, id, remaining, call);
      if ('refusal' in approved)
        return call.signal.aborted ? STOPPED : this.#recordRefusal(approved, stepsTaken);
      this.#approved.resolve();

      const ending = await this.#runApproved(approved, call);
      if (ending) return ending;
      if (this.#results.length > stepsTaken) triesOfThisStep = 0;

      // Later questions may outlast the tool call, which then says that the steps are going on.
      call = { ...firstCall, deadline: Infinity };
    }
    return { status: 'done' };
  }

  /** Runs until the batch ends or pauses. It starts over if the call is repeated during a stop. */
  async #runUntilHalted(firstCall: CallContext): Promise<void> {
    // A signal of the batch's own, so that setting `onabort` disturbs no other listener.
    const sessionClosing = AbortSignal.any([this.session.closing.signal]);
    sessionClosing.onabort = () => this.cancel();

    let call: CallContext | undefined = firstCall;
    while (call) {
      this.#stopper = new AbortController();
      this.#repeatedCall = undefined;
      if (sessionClosing.aborted) this.cancel();
      this.#ending = await this.#runRemaining({ ...call, signal: this.#stopper.signal }).catch(
        (error): StepsEnding => ({ status: 'lost', error: internalError(error) }),
      );
      call = this.#ending === STOPPED ? this.#repeatedCall : undefined;
    }

    // A question that is left for a terminal outlives the server, as a single request's does.
    sessionClosing.onabort = null;
    this.haltedAt = Date.now();
    this.#isRunning = false;
    this.#approved.resolve();
  }

  /** Starts the batch, or goes on after a pause. */
  resume(call: CallContext): void {
    if (this.#isRunning) {
      if (this.#stopper.signal.aborted) this.#repeatedCall = call;
      return;
    }
    if (this.#ending && this.isFinished) return;

    this.#isRunning = true;
    this.haltedAt = undefined;
    this.#approved = deferred();
    this.#done = this.#runUntilHalted(call);
  }

  /** Starts no further step. One that is running is stopped too, unless its rule has `finish`. */
  cancel(): void {
    this.#repeatedCall = undefined;
    this.#stopper.abort();
    // The abort has withdrawn the question of a paused batch, which therefore no longer waits for
    // it.
    if (!this.#isRunning && this.#ending?.isPause) this.#ending = STOPPED;
  }

  /** Stops the batch and its running step, even one whose rule has `finish`. */
  async stop(): Promise<void> {
    this.cancel();
    await this.current?.stop();
    await this.#done;
  }
}
