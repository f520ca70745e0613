import type { StreamName } from '../../core/process/outcome.ts';
import type { CallFacts } from './call-site.ts';

// What a `sudo` and the `wrap` that keeps its gate warm say to each other, as frames.

export const SOCKET_VARIABLE = 'WRAP_SUDO39_SOCKET';
/** Names the private directory of the `wrap` that started a process. */
export const DIRECTORY_VARIABLE = 'WRAP_SUDO39_DIRECTORY';
export const UMASK_VARIABLE = 'WRAP_SUDO39_UMASK';
export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** How a call ends: with a code, or as a signal would end it. */
export interface Ending {
  exitCode: number;
  signal?: string;
}

export type ToWrap =
  | ({ type: 'call' } & CallFacts)
  | { type: 'text'; isWhole: boolean }
  | { type: 'signal'; name: string }
  | { type: 'lost_reader' };

export type FromWrap =
  // The caller takes this as its name, to prove which process it is.
  | { type: 'challenge'; name: string }
  | { type: 'accepted' }
  | { type: 'read'; patienceMs: number }
  | { type: 'output'; stream: StreamName }
  // Nothing has been asked or run, and the caller is to serve itself.
  | { type: 'declined' }
  | ({ type: 'end' } & Ending);

/** A shell stops its script only if its command died of the interrupt, and not if it merely exited. */
export function endAs({ exitCode, signal }: Ending): never {
  if (signal === 'SIGINT' || signal === 'SIGTERM' || signal === 'SIGHUP') {
    process.removeAllListeners(signal);
    // Last, so that what is due at exit is done first.
    process.once('exit', () => process.kill(process.pid, signal));
  }
  process.exit(exitCode);
}
