import type { StreamName } from '../../core/process/outcome.ts';
import type { CallFacts } from './call-site.ts';

// The variables that `sudo39 wrap` sets for the programs that it starts, and the messages that it
// exchanges with their `sudo` calls over its socket. Each message is the header of one frame.

/** Names the socket on which `wrap` serves calls. */
export const SOCKET_VARIABLE = 'WRAP_SUDO39_SOCKET';
/** Names the private directory of the `wrap` that started a process. */
export const DIRECTORY_VARIABLE = 'WRAP_SUDO39_DIRECTORY';
/** The umask that `wrap` began with, in octal. */
export const UMASK_VARIABLE = 'WRAP_SUDO39_UMASK';
/** The signals that stop a call. */
export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** How a `sudo` process ends: with an exit code, or as a signal would end it. */
export interface Ending {
  exitCode: number;
  signal?: string;
}

/** What a `sudo` sends to `wrap`. */
export type ToWrap =
  // The call itself, in answer to `challenge`.
  | ({ type: 'call' } & CallFacts)
  // The answer to `read`. If `isWhole`, the frame's body is all of the input.
  | { type: 'text'; isWhole: boolean }
  // The `sudo` process got this signal.
  | { type: 'signal'; name: string }
  // Nothing reads its stdout any more, as after `| head`.
  | { type: 'lost_reader' };

/** What `wrap` sends to a `sudo`. */
export type FromWrap =
  // The first message. The caller takes `name` as its process name, to prove which process it is.
  | { type: 'challenge'; name: string }
  // `wrap` takes the call.
  | { type: 'accepted' }
  // The caller is to read its stdin for at most this long, and send it as `text`.
  | { type: 'read'; patienceMs: number }
  // The caller is to write the frame's body to this stream.
  | { type: 'output'; stream: StreamName }
  // Nothing has been asked or run, and the caller is to handle the call itself after all.
  | { type: 'declined' }
  // The call is over.
  | ({ type: 'end' } & Ending);

/**
 * Ends this process. After an interrupt it dies of the same signal, because a shell stops its
 * script only if a command died of the interrupt, and not if it merely exited.
 */
export function exitWith({ exitCode, signal }: Ending): never {
  if (signal === 'SIGINT' || signal === 'SIGTERM' || signal === 'SIGHUP') {
    process.removeAllListeners(signal);
    // The signal is sent by the last exit handler, so that the other handlers run first.
    process.once('exit', () => process.kill(process.pid, signal));
  }
  process.exit(exitCode);
}
