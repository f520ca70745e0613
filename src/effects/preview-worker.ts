import { type ChildProcess, fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { messageOf, orUndefined } from '../core/problem.ts';
import { deferred, within } from '../core/process/waiting.ts';
import { PREVIEW_MS } from './preview.ts';

// Makes previews in a child process, for the console and the server. A preview can block for ever,
// as on a dead network mount, and a child can then be killed. `PreviewWorker` is the parent's side,
// and `servePreviews` the child's.

type Answer<Result> = { result: Result } | { error: string };

/**
 * The worker's script or Node itself was deleted while this process ran, so no later preview can be
 * made either.
 */
export class PreviewWorkerGone extends Error {
  constructor() {
    super(
      'sudo39 was upgraded or removed while this was open. Start it again: no waiting question has been refused.',
    );
  }
}

export class PreviewWorker<Job extends object, Result> {
  #child?: ChildProcess;
  /** Settles when the latest job has ended. Jobs run one at a time. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly file: string,
    private readonly args: string[] = [],
  ) {}

  /** Starts the child unless it is running. Calling this early makes the first preview quicker. */
  start(): ChildProcess {
    if (this.#child?.connected) return this.#child;
    // Detached, so that it can be ended together with a tool that it waits for.
    const child = fork(this.file, this.args, {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      cwd: '/',
      detached: true,
    });
    child.on('error', () => {}).unref();
    child.channel?.unref();
    this.#child = child;
    return child;
  }

  async #runJob(job: Job): Promise<Result | undefined> {
    const canStart = existsSync(this.file) && existsSync(process.execPath);
    if (!this.#child?.connected && !canStart) throw new PreviewWorkerGone();

    const child = this.start();
    const answer = deferred<Answer<Result>>();
    const onEnd = () =>
      answer.resolve({ error: 'the process that looks at the machine has ended.' });
    child.once('message', answer.resolve).once('disconnect', onEnd).send(job);
    const given = await within(answer.promise, PREVIEW_MS + 1000);
    child.off('message', answer.resolve).off('disconnect', onEnd);
    if (given && 'error' in given) throw new Error(given.error);
    if (given) return given.result;

    // Time is up. The negative id kills the child's whole process group.
    this.#child = undefined;
    orUndefined(() => process.kill(-(child.pid as number), 'SIGKILL'));
    return undefined;
  }

  /**
   * Resolves to the job's result, or to undefined if it takes too long. Rejects with
   * `PreviewWorkerGone` if no process can be started for it.
   */
  look(job: Job): Promise<Result | undefined> {
    const result = this.#turn.then(() => this.#runJob(job));
    this.#turn = result.catch(() => {});
    return result;
  }
}

/** In the child: answers each job with `makePreview`. Resolves when the parent has gone. */
export function servePreviews<Job>(makePreview: (job: Job) => unknown): Promise<boolean> {
  process.on('message', async (job) => {
    try {
      process.send?.({ result: await makePreview(job as Job) });
    } catch (error) {
      process.send?.({ error: messageOf(error) });
    }
  });
  return new Promise((resolve) => process.once('disconnect', () => resolve(true)));
}
