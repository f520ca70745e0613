import { type ChildProcess, fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { messageOf, orUndefined } from '../core/problem.ts';
import { deferred, within } from '../core/process/waiting.ts';
import { PREVIEW_MS } from './preview.ts';

// A look can block for good, as on a dead network mount. So it is made in a process that can be given up.

type Answer<Result> = { result: Result } | { error: string };

/** The files that a look needs were deleted while this process ran, so no later look can be made either. */
export class PreviewWorkerGone extends Error {
  constructor() {
    super(
      'sudo39 was upgraded or removed while this was open. Start it again: no waiting question has been refused.',
    );
  }
}

export class PreviewWorker<Job extends object, Result> {
  #child?: ChildProcess;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly file: string,
    private readonly args: string[] = [],
  ) {}

  /** Ahead of the first look, which is then quicker. */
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

  async #look(job: Job): Promise<Result | undefined> {
    const canStart = existsSync(this.file) && existsSync(process.execPath);
    if (!this.#child?.connected && !canStart) throw new PreviewWorkerGone();
    const [child, answer] = [this.start(), deferred<Answer<Result>>()];
    const onEnd = () =>
      answer.resolve({ error: 'the process that looks at the machine has ended.' });
    child.once('message', answer.resolve).once('disconnect', onEnd).send(job);
    const given = await within(answer.promise, PREVIEW_MS + 1000);
    child.off('message', answer.resolve).off('disconnect', onEnd);
    if (given && 'error' in given) throw new Error(given.error);
    if (given) return given.result;
    this.#child = undefined;
    orUndefined(() => process.kill(-(child.pid as number), 'SIGKILL'));
    return undefined;
  }

  /** Nothing if it takes too long. Throws `PreviewWorkerGone` if no process can be started for it. */
  look(job: Job): Promise<Result | undefined> {
    const looked = this.#turn.then(() => this.#look(job));
    this.#turn = looked.catch(() => {});
    return looked;
  }
}

/** The other side. Resolves when its parent has gone. */
export function servePreviews<Job>(look: (job: Job) => unknown): Promise<boolean> {
  process.on('message', async (job) => {
    try {
      process.send?.({ result: await look(job as Job) });
    } catch (error) {
      process.send?.({ error: messageOf(error) });
    }
  });
  return new Promise((resolve) => process.once('disconnect', () => resolve(true)));
}
