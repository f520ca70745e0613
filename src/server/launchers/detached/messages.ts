import type { Outcome, StreamName } from '../../../core/process/outcome.ts';
import type { Attempt } from '../launcher.ts';

// The messages between the server (run-detached.ts) and the detached runner (main.ts), which is the
// process that lets a command outlive the server. They travel over Node's IPC channel.

/** The command for the detached runner to run, with the name of the launcher to use. */
export type Job = Pick<Attempt, 'id' | 'permit' | 'policy' | 'recorded' | 'settings'> & {
  launcher: string;
};

/**
 * What the server sends. It acknowledges each `output` and the `result` with `taken`, so that the
 * detached runner never gets ahead of it.
 */
export type ToDetached = { type: 'run'; job: Job } | { type: 'stop' } | { type: 'taken' };

/**
 * What the detached runner sends. `hello` comes first, and `result` last. A `gap` counts output
 * that the launcher dropped.
 */
export type FromDetached =
  | { type: 'hello'; version: string }
  | { type: 'started' }
  | { type: 'output'; stream: StreamName; chunk: Buffer }
  | { type: 'gap'; stream: StreamName; bytes: number }
  | { type: 'result'; outcome: Outcome };
