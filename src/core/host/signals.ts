import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

/** Replaces dying on the spot, which would leave elevated commands behind. */
export function onSignalToLeave(leave: (signal: NodeJS.Signals) => void): void {
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) process.on(signal, leave);
}

/** Node restores its terminal as it exits, and aborts if that has hung up. It passes over a closed descriptor. */
export function exitCleanlyAfterHangUp(): void {
  const terminals = [0, 1, 2].filter(isatty);
  process.once('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}
