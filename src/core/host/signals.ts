import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

// Lets sudo39's long-running processes, such as the server and the console, end in good order.

/** Calls `leave` on TERM, INT or HUP. Dying on the spot would leave elevated commands behind. */
export function onTerminationSignal(leave: (signal: NodeJS.Signals) => void): void {
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) process.on(signal, leave);
}

/**
 * As Node exits it restores its terminal's settings, and aborts if the terminal has hung up. It
 * skips a closed descriptor, so this closes those whose terminal has gone.
 */
export function exitCleanlyAfterHangUp(): void {
  const terminals = [0, 1, 2].filter(isatty);
  process.once('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}
