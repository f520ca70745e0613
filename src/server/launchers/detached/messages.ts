import type { Outcome, StreamName } from '../../../core/process/outcome.ts';
import type { Attempt } from '../launcher.ts';

export type Job = Pick<Attempt, 'id' | 'permit' | 'policy' | 'recorded' | 'settings'> & {
  launcher: string;
};

/** `taken` answers each `output` and the `result`, so that neither side runs ahead of the other. */
export type ToDetached = { type: 'run'; job: Job } | { type: 'stop' } | { type: 'taken' };

export type FromDetached =
  | { type: 'hello'; version: string }
  | { type: 'started' }
  | { type: 'output'; stream: StreamName; chunk: Buffer }
  | { type: 'gap'; stream: StreamName; bytes: number }
  | { type: 'result'; outcome: Outcome };
