import { type ChildProcess, fork } from 'node:child_process';
import { type Facts, factsOf } from '../../core/approval/facts.ts';
import type { Grant } from '../../core/approval/grant.ts';
import { ownFile } from '../../core/host/self.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import { NEVER_STARTED, type Outcome } from '../../core/process/outcome.ts';
import { within } from '../../core/process/waiting.ts';

// Each approved run is watched by a program of its own, which saves first and looks again afterwards.
// It is told nothing until a person has said yes, and whatever it takes holds up no other command.

export type ToRecorder = { id: string; facts: Facts; grant: Grant } | { hasEnded: true };
export type FromRecorder = { problem?: Problem } & Pick<Outcome, 'change'>;

const SAVING_MS = 120_000;
const LOOKING_MS = 15_000;
const GONE = {
  code: 'not_saved',
  message: 'Nothing could be saved for an undo, so it did not run.',
  hint: 'Tell the user.',
};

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

  async around(id: string, { plan, request }: Permit, grant: Grant, stop: AbortSignal, act: () => Promise<Outcome>) {
    const child = this.warm();
    this.#spare = undefined;
    const tell = (message: ToRecorder) =>
      new Promise<FromRecorder>((resolve) => {
        child.once('message', resolve).once('disconnect', () => resolve({ problem: GONE }));
        child.send(message, (error) => error && resolve({ problem: GONE }));
      });
    const saved = await within(tell({ id, facts: factsOf(plan, request), grant }), SAVING_MS, stop);
    if (!saved || saved.problem) {
      child.kill('SIGKILL');
      return stop.aborted ? NEVER_STARTED : ({ status: 'denied', problem: saved?.problem ?? GONE } as const);
    }
    if (request.step?.next) this.warm();
    const outcome = await act();
    const { change = { changed: 'not known yet: sudo39_undo will list it' } } =
      (await within(tell({ hasEnded: true }), LOOKING_MS)) ?? {};
    if (child.connected) child.disconnect();
    return { ...outcome, change };
  }
}
