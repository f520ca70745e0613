import { Socket } from 'node:net';
import { parentPort, Worker } from 'node:worker_threads';
import { exitCleanlyAfterHangUp, onSignalToLeave } from '../../core/host/signals.ts';
import { isLendable, WITH_INPUT } from '../../core/process/lent-input.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { serveRunner } from '../runner.ts';
import { openGate } from './gate.ts';
import { judgeFor, onSecondThread } from './second-thread.ts';

// The entry point of the gate, which its user reaches with no password.

async function serve(): Promise<boolean> {
  const duplex = process.argv[2] === WITH_INPUT ? new Socket({ fd: 1 }) : undefined;
  if (!duplex && process.argv[2] !== 'gate') throw new Error(NOT_BY_HAND);
  const leaving = new AbortController();
  // Left alone, USR1 would open a debugger as root. Suspended, the gate would stop timing its commands.
  for (const signal of ['SIGUSR1', 'SIGTSTP', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  exitCleanlyAfterHangUp();
  onSignalToLeave(() => leaving.abort());
  for (const event of ['SIGQUIT', 'uncaughtException']) process.on(event, () => leaving.abort());
  const deputy = onSecondThread(() => new Worker(new URL(import.meta.url)));
  const hasStream = duplex && isLendable(Number(process.env.SUDO_UID));
  const channel = {
    input: duplex ?? process.stdin,
    output: duplex ?? process.stdout,
    leave: leaving.signal,
    hasStream,
  };
  // Not a copy of the gate, which would fix its environment at this moment.
  await serveRunner(channel, () => Object.assign(openGate(process.env), { deputy }));
  return true;
}

if (parentPort) judgeFor(parentPort, openGate(process.env));
else void exitAfter(serve);
