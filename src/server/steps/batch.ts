import { STEPS } from '../../core/approval/steps.ts';
import type { Request } from '../../core/policy/request.ts';
import { messageOf, type Problem } from '../../core/problem.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { ASKS_AGAIN } from '../../effects/preview.ts';
import type { CallContext } from '../approval/call-context.ts';
import { withPlace } from '../edit/near-miss.ts';
import { type EditResult, editResultOf, refusedEdit } from '../jobs/edit-result.ts';
import { excerptedResult } from '../jobs/result.ts';
import { Run } from '../jobs/run.ts';
import { refuse, submit, submitEdit } from '../pipeline.ts';
import type { Session } from '../session.ts';
import { type ApprovedSteps, clearSteps } from './approve-steps.ts';
import { type Ending, type StepsResult, stepsResult } from './steps-result.ts';

const MOST_QUESTIONS_FOR_A_STEP = 5;
const LEAST_OUTPUT_BYTES = 2000;
const STOPPED: Ending = {
  status: 'stopped',
  isPause: true,
  error: {
    code: 'stopped',
    message: 'The steps were stopped.',
    hint: 'Repeat this exact call to go on with those that have not run.',
  },
};

const isVoid = (problem?: Problem) =>
  problem?.code === ASKS_AGAIN.code || problem?.code === 'not_approved';
const hasSucceeded = ({ status, exit_code }: EditResult) =>
  status === 'exited' ? exit_code === 0 : status === 'changed' || status === 'unchanged';

/** One call of `sudo39_steps`. It outlives the call, and the same call again takes it up, so that no step runs twice. */
export class Batch {
  readonly id: string;
  readonly #results: EditResult[] = [];
  #firstChange?: string;
  #ending?: Ending;
  #stopper = new AbortController();
  #cleared = deferred();
  #done: Promise<void> = Promise.resolve();
  #isGoing = false;
  /** The same call again, which came while a cancelled one was still winding up. */
  #repeated?: CallContext;
  current?: Run;
  /** When it last ended or paused. */
  haltedAt?: number;

  constructor(
    private readonly session: Session,
    readonly steps: Request[],
    private readonly asking: Pick<Request, 'reason' | 'client'>,
  ) {
    this.id = session.runs.nextId();
  }

  /** Settles once the first question has been answered, or none was needed. */
  get cleared(): Promise<void> {
    return this.#cleared.promise;
  }

  get done(): Promise<void> {
    return this.#done;
  }

  /** Whether the same call again would have nothing more to do. */
  get isFinished(): boolean {
    return !this.#isGoing && !this.#ending?.isPause;
  }

  get result(): StepsResult {
    const running =
      this.#isGoing && this.current ? [excerptedResult(this.current, this.#reading)] : [];
    const ending = this.#isGoing ? undefined : this.#ending;
    return stepsResult(
      this.id,
      this.steps,
      [...this.#results, ...running],
      ending,
      this.#firstChange,
    );
  }

  get #reading() {
    const { reading } = this.session;
    return {
      ...reading,
      limit: Math.min(
        reading.limit,
        Math.max(LEAST_OUTPUT_BYTES, Math.floor((2 * reading.limit) / this.steps.length)),
      ),
    };
  }

  async #take(request: Request, call: CallContext): Promise<EditResult> {
    const { session } = this;
    const run = await (request.edit ? submitEdit : submit)(
      session,
      { ...request, client: this.asking.client },
      call,
    );
    if (run instanceof Run) {
      this.current = run;
      await within(run.done, Infinity, call.signal);
      await run.letGo();
      await run.done;
      this.current = undefined;
      if (run.outcome?.change?.canUndo) this.#firstChange ??= run.outcome.change.id;
    }
    if (!request.edit) return run instanceof Run ? excerptedResult(run, this.#reading) : run;
    const result = run instanceof Run ? editResultOf(run, this.#reading) : refusedEdit(run);
    return { ...result, error: result.error && withPlace(result.error, request, session.caller) };
  }

  /** Nothing when the rest are to be judged afresh. */
  async #takeCleared(
    { steps, spendYes }: ApprovedSteps,
    call: CallContext,
  ): Promise<Ending | undefined> {
    for (const [at, request] of steps.entries()) {
      if (call.signal.aborted) return STOPPED;
      const mayFail = this.steps[this.#results.length]?.step?.mayFail;
      const result = await this.#take(request, { ...call, spendYes: spendYes?.(at) });
      if (isVoid(result.error)) return undefined;
      if (result.status === 'needs_approval')
        return {
          status: result.status,
          approval_id: result.approval_id,
          error: result.error,
          isPause: true,
        };
      this.#results.push(result);
      if (result.status === 'lost' || result.status === 'stopped') return { status: result.status };
      if (!hasSucceeded(result) && !mayFail) return { status: 'failed' };
    }
    return undefined;
  }

  async #go(first: CallContext): Promise<Ending> {
    const { session, steps, id } = this;
    // Later questions may outlast the call, which then says that the steps are still going on.
    for (
      let [call, tries] = [first, 0];
      this.#results.length < steps.length;
      call = { ...first, deadline: Infinity }
    ) {
      const taken = this.#results.length;
      if (call.signal.aborted) return STOPPED;
      if (++tries > MOST_QUESTIONS_FOR_A_STEP)
        return { status: 'denied', error: ASKS_AGAIN, isPause: taken > 0 };
      const cleared = await clearSteps(
        session,
        id,
        { given: steps.slice(taken), isUnderWay: taken > 0, ...this.asking },
        call,
      );
      if ('refusal' in cleared) {
        if (call.signal.aborted) return STOPPED;
        const at = cleared.at === undefined ? undefined : taken + cleared.at;
        const { status, approval_id, error } = refuse(
          session,
          id,
          steps[at ?? -1] ?? { command: STEPS, args: [] },
          cleared.refusal,
        );
        // Where neither a person nor the policy has said no, the hint is to try again.
        const isNo = at !== undefined || error?.code === 'refused';
        return {
          status,
          approval_id,
          isPause: status === 'needs_approval' || (taken > 0 && !isNo),
          error:
            error && at !== undefined
              ? { ...error, message: `Step ${at + 1}: ${error.message}` }
              : error,
        };
      }
      this.#cleared.resolve();
      const ending = await this.#takeCleared(cleared, call);
      if (ending) return ending;
      if (this.#results.length > taken) tries = 0;
    }
    return { status: 'done' };
  }

  async #goUntilHalted(first: CallContext): Promise<void> {
    const failure = (error: unknown): Ending => ({
      status: 'lost',
      error: {
        code: 'internal_error',
        message: `sudo39 itself failed: ${messageOf(error)}`,
        hint: '',
      },
    });
    let call: CallContext | undefined = first;
    const closing = AbortSignal.any([this.session.closing.signal]);
    closing.onabort = () => this.letGo();
    while (call) {
      [this.#stopper, this.#repeated] = [new AbortController(), undefined];
      if (closing.aborted) this.letGo();
      this.#ending = await this.#go({ ...call, signal: this.#stopper.signal }).catch(failure);
      call = this.#ending === STOPPED ? this.#repeated : undefined;
    }
    // A question that is left for a terminal outlives the server, as a single request's does.
    closing.onabort = null;
    this.haltedAt = Date.now();
    this.#isGoing = false;
    this.#cleared.resolve();
  }

  /** Starts, or goes on after a pause. */
  resume(call: CallContext): void {
    if (this.#isGoing && this.#stopper.signal.aborted) this.#repeated = call;
    if (this.#isGoing || (this.#ending && this.isFinished)) return;
    [this.#isGoing, this.haltedAt, this.#cleared] = [true, undefined, deferred()];
    this.#done = this.#goUntilHalted(call);
  }

  /** No further step starts. One that is running is stopped too, unless it is to finish. */
  letGo(): void {
    this.#repeated = undefined;
    this.#stopper.abort();
    // That takes back its question.
    if (!this.#isGoing && this.#ending?.isPause) this.#ending = STOPPED;
  }

  async stop(): Promise<void> {
    this.letGo();
    await this.current?.stop();
    await this.#done;
  }
}
