import { type ChildProcess, fork } from 'node:child_process';
import { type Facts, factsOf } from '../../core/approval/facts.ts';
import type { Grant } from '../../core/approval/grant.ts';
import { markRunning, processName, runningMark, STARTING } from '../../core/gate/running-mark.ts';
import { removeFile } from '../../core/host/remove.ts';
import { ownFile } from '../../core/host/self.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../core/problem.ts';
import { NEVER_STARTED, type Outcome } from '../../core/process/outcome.ts';
import { within } from '../../core/process/waiting.ts';
import type { Act } from '../runner.ts';

// Each approved run is watched by a program of its own, which saves first and looks again afterwards.
// It is told nothing until a person has said yes, and whatever it takes holds up no other command.

/** `gate` is this process's `processName`. */
export type ToRecorder =
  { id: string; facts: Facts; grant: Grant; gate: string } | { hasEnded: true };
/** `directory` is where the change is kept. A run that changes nothing has none. */
export type FromRecorder = { problem?: Problem; directory?: string } & Pick<Outcome, 'change'>;

const SAVING_MS = 120_000;
const LOOKING_MS = 15_000;
const GONE = {
  code: 'not_saved',
  message: 'Nothing could be saved for an undo, so it did not run.',
  hint: 'Tell the user.',
};

/** Keeps the change's mark on whichever process is doing the work, and takes it away once none is. */
async function actMarked(directory: string, isEdit: boolean, act: Act): Promise<Outcome> {
  // If a mark cannot be made, the one before it stays, and so does the change.
  const mark = (worker: string) => orUndefined(() => markRunning(directory, worker));
  if (!isEdit) mark(STARTING);
  const outcome = await act((pid) => mark(processName(pid)));
  if (!outcome.stillRunning?.length) orUndefined(() => removeFile(runningMark(directory)));
  return outcome;
}

export class Recorders {
  #spare?: ChildProcess;

  constructor(private readonly user: string) {}

  /** While the person reads, so that their key is not followed by a cold start. */
  warm(): ChildProcess {
    if (!this.#spare?.connected) {
      this.#spare = fork(ownFile('changes.mjs'), ['record', this.user], {
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        // Out of reach of the signals from a terminal of the user's.
        detached: true,
      });
      this.#spare.on('error', () => {});
    }
    return this.#spare;
  }

  async around(id: string, { plan, request }: Permit, grant: Grant, stop: AbortSignal, act: Act) {
    const child = this.warm();
    this.#spare = undefined;
    const tell = (message: ToRecorder) =>
      new Promise<FromRecorder>((resolve) => {
        child.once('message', resolve).once('disconnect', () => resolve({ problem: GONE }));
        child.send(message, (error) => error && resolve({ problem: GONE }));
      });
    const approved = { id, facts: factsOf(plan, request), grant, gate: processName(process.pid) };
    const saved = await within(tell(approved), SAVING_MS, stop);
    if (!saved || saved.problem) {
      child.kill('SIGKILL');
      return stop.aborted
        ? NEVER_STARTED
        : ({ status: 'denied', problem: saved?.problem ?? GONE } as const);
    }
    if (request.step?.next) this.warm();
    const outcome = await (saved.directory
      ? actMarked(saved.directory, request.edit !== undefined, act)
      : act());
    // The recorder itself waits for a command that could not be stopped.
    const report = outcome.stillRunning?.length
      ? undefined
      : await within(tell({ hasEnded: true }), LOOKING_MS);
    const change = report?.change ?? { changed: 'not known yet: sudo39_undo will list it' };
    if (child.connected) child.disconnect();
    return { ...outcome, change };
  }
}
