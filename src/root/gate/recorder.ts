import { type ChildProcess, fork } from 'node:child_process';
import { type Facts, factsOf } from '../../core/approval/facts.ts';
import type { Grant } from '../../core/approval/grant.ts';
import {
  markRunning,
  processName,
  runningMarkerPath,
  STARTING,
} from '../../core/gate/running-mark.ts';
import { removeFile } from '../../core/host/remove.ts';
import { ownFile } from '../../core/host/self.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../core/problem.ts';
import { NEVER_STARTED, type Outcome } from '../../core/process/outcome.ts';
import { within } from '../../core/process/waiting.ts';
import type { Execute } from '../authority.ts';

// The gate's side of undo. Each run that a person approved gets a recorder (../undo/recorder.ts):
// a separate process that saves files before the command and compares them afterwards. It is told
// nothing until the person has said yes, and however long it takes, it delays no other command.

/** The gate sends two messages: the approved run, and later that its command has ended. */
export type ToRecorder = ApprovedRun | { hasEnded: true };

export interface ApprovedRun {
  id: string;
  facts: Facts;
  grant: Grant;
  /** The gate's process, as `processName` gives it. */
  gate: string;
}

/**
 * The recorder answers the first message with `problem` or `directory`, the second with `change`.
 */
export interface FromRecorder extends Pick<Outcome, 'change'> {
  /** Why the command must not run. */
  problem?: Problem;
  /** Where the saved files are kept. A run that will change nothing has no such directory. */
  directory?: string;
}

const SAVING_MS = 120_000;
const COMPARING_MS = 15_000;
const NOT_SAVED = {
  code: 'not_saved',
  message: 'Nothing could be saved for an undo, so it did not run.',
  hint: 'Tell the user.',
};

/** Sends a message to a recorder and resolves to its reply, or to `NOT_SAVED` if it has died. */
function exchange(recorder: ChildProcess, message: ToRecorder): Promise<FromRecorder> {
  return new Promise((resolve) => {
    recorder.once('message', resolve).once('disconnect', () => resolve({ problem: NOT_SAVED }));
    recorder.send(message, (error) => error && resolve({ problem: NOT_SAVED }));
  });
}

/**
 * Executes the run, and keeps a marker in `directory` that names the process doing the work.
 * The change stays open while that process lives. See core/gate/running-mark.ts.
 */
async function executeWithMarker(
  directory: string,
  isEdit: boolean,
  execute: Execute,
): Promise<Outcome> {
  // If a marker cannot be written, the previous one stays, and the change stays open with it.
  const mark = (worker: string) => orUndefined(() => markRunning(directory, worker));
  // The gate carries out an edit itself, and the recorder has marked the gate already.
  if (!isEdit) mark(STARTING);
  const outcome = await execute((pid) => mark(processName(pid)));
  if (!outcome.stillRunning?.length) orUndefined(() => removeFile(runningMarkerPath(directory)));
  return outcome;
}

/** Starts one recorder for each approved run of a user's gate. */
export class Recorders {
  /** A recorder that has been started ahead of time, and has no run yet. */
  #spare?: ChildProcess;

  constructor(private readonly user: string) {}

  /**
   * Starts the spare recorder. The gate does so while a person reads, to save time at their yes.
   */
  warm(): ChildProcess {
    if (!this.#spare?.connected) {
      this.#spare = fork(ownFile('changes.mjs'), ['record', this.user], {
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        // In a session of its own, signals from the user's terminal cannot reach it.
        detached: true,
      });
      this.#spare.on('error', () => {});
    }
    return this.#spare;
  }

  /** Has a recorder save, executes the run, and adds to its outcome what the run changed. */
  async around(
    id: string,
    { plan, request }: Permit,
    grant: Grant,
    stop: AbortSignal,
    execute: Execute,
  ): Promise<Outcome> {
    const recorder = this.warm();
    this.#spare = undefined;

    const run = { id, facts: factsOf(plan, request), grant, gate: processName(process.pid) };
    const saved = await within(exchange(recorder, run), SAVING_MS, stop);
    if (!saved || saved.problem) {
      recorder.kill('SIGKILL');
      if (stop.aborted) return NEVER_STARTED;
      return { status: 'denied', problem: saved?.problem ?? NOT_SAVED };
    }

    // The next step of a list will need a recorder straight after this one.
    if (request.step?.next) this.warm();
    const isEdit = request.edit !== undefined;
    const outcome = saved.directory
      ? await executeWithMarker(saved.directory, isEdit, execute)
      : await execute();

    // If the command could not be stopped, the recorder is left to wait for its end alone.
    const report = outcome.stillRunning?.length
      ? undefined
      : await within(exchange(recorder, { hasEnded: true }), COMPARING_MS);
    const change = report?.change ?? { changed: 'not known yet: sudo39_undo will list it' };
    if (recorder.connected) recorder.disconnect();
    return { ...outcome, change };
  }
}
