import { Socket } from 'node:net';
import { parentPort, Worker } from 'node:worker_threads';
import { exitCleanlyAfterHangUp, onTerminationSignal } from '../../core/host/signals.ts';
import { isLendable, WITH_INPUT } from '../../core/process/lent-input.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { serveRunner } from '../runner.ts';
import { openGate } from './gate.ts';
import { onSecondThread, serveDecisions } from './second-thread.ts';

// The entry point of the gate, the root process that its user starts through sudo with no password.
// It serves frames on stdin and stdout. The gate's second thread starts from this same file.

/** Sets up the signal handlers. Returns a signal that fires when the gate should exit. */
function handleSignals(): AbortSignal {
  const leaving = new AbortController();
  // By default USR1 would open a debugger as root. The others would suspend the gate, which would
  // then stop timing its commands.
  for (const signal of ['SIGUSR1', 'SIGTSTP', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  exitCleanlyAfterHangUp();
  onTerminationSignal(() => leaving.abort());
  for (const event of ['SIGQUIT', 'uncaughtException']) process.on(event, () => leaving.abort());
  return leaving.signal;
}

async function serve(): Promise<boolean> {
  const role = process.argv[2];
  // In the role WITH_INPUT, stdin is a command's input, and frames go both ways on stdout's socket.
  const socket = role === WITH_INPUT ? new Socket({ fd: 1 }) : undefined;
  if (!socket && role !== 'gate') throw new Error(NOT_BY_HAND);

  const leave = handleSignals();
  const secondThread = onSecondThread(() => new Worker(new URL(import.meta.url)));
  const hasStream = socket && isLendable(Number(process.env.SUDO_UID));
  const input = socket ?? process.stdin;
  const output = socket ?? process.stdout;

  // A spread would read the gate's `environment` getter once, and so freeze its value.
  const open = () => Object.assign(openGate(process.env), { secondThread });
  await serveRunner({ input, output, leave, hasStream }, open);
  return true;
}

// Only a worker thread has a `parentPort`.
if (parentPort) serveDecisions(parentPort, openGate(process.env));
else void exitAfter(serve);
