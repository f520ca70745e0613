import { parentPort, Worker } from 'node:worker_threads';
import { exitCleanlyAfterHangUp, onSignalToLeave } from '../../core/host/signals.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { serveRunner } from '../runner.ts';
import { openGate } from './gate.ts';
import { judgeFor, onSecondThread } from './second-thread.ts';

// The entry point of the gate, which its user reaches with no password.

async function serve(): Promise<boolean> {
  if (process.argv[2] !== 'gate') throw new Error(NOT_BY_HAND);
  const leaving = new AbortController();
  // Left alone, USR1 would open a debugger as root. Suspended, the gate would stop timing its commands.
  for (const signal of ['SIGUSR1', 'SIGTSTP', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  exitCleanlyAfterHangUp();
  onSignalToLeave(() => leaving.abort());
  for (const event of ['SIGQUIT', 'uncaughtException']) process.on(event, () => leaving.abort());
  const deputy = onSecondThread(() => new Worker(new URL(import.meta.url)));
  const channel = { input: process.stdin, output: process.stdout, leave: leaving.signal };
  await serveRunner(channel, () => ({ ...openGate(process.env), deputy }));
  return true;
}

if (parentPort) judgeFor(parentPort, openGate(process.env));
else await exitAfter(serve);
