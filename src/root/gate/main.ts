import { connect } from 'node:net';
import { parentPort, Worker } from 'node:worker_threads';
import { exitCleanlyAfterHangUp, onSignalToLeave } from '../../core/host/signals.ts';
import { messageOf } from '../../core/problem.ts';
import { within } from '../../core/process/waiting.ts';
import { approveAsRoot } from '../approver/approver.ts';
import { openGate } from './gate.ts';
import { serveRunner } from '../runner.ts';
import { judgeFor, onSecondThread } from './second-thread.ts';
import { setPolicy } from '../approver/set-policy.ts';
import { openUacSession } from '../windows/uac-session.ts';

// The entry point of everything that runs elevated: `gate`, `approve USER [--watch] [ID]`,
// `set-policy USER HASH` or `pipe NAME HASH`.

const CLOSING_MS = 5000;
const leaving = new AbortController();
const leave = leaving.signal;

async function start([role, first = '', ...rest]: string[]): Promise<boolean> {
  const [second] = rest;
  if (role === 'pipe') {
    // A named pipe has no half to close. Node would try all the same, and flush the pipe while it is being closed.
    const pipe = connect({ path: first, allowHalfOpen: true });
    const closed = new Promise((resolve) => pipe.once('end', resolve).once('close', resolve));
    await serveRunner({ input: pipe, output: pipe, leave }, (body) => openUacSession(body, second ?? ''));
    // If we closed first, a write of the server's could fail before it had read our last frame.
    await within(closed, CLOSING_MS);
    return true;
  }
  // Left alone, USR1 would open a debugger as root.
  process.on('SIGUSR1', () => {});
  exitCleanlyAfterHangUp();
  const person = process.env.SUDO_USER || 'root';
  if (role === 'approve') return approveAsRoot(first, rest, person);
  if (role === 'set-policy') return setPolicy(first, second, person);
  if (role !== 'gate') throw new Error('this is the elevated side of sudo39, which the server starts by itself');
  // Suspended, the gate would stop timing its commands.
  for (const signal of ['SIGTSTP', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  onSignalToLeave(() => leaving.abort());
  for (const event of ['SIGQUIT', 'uncaughtException']) process.on(event, () => leaving.abort());
  const deputy = onSecondThread(() => new Worker(new URL(import.meta.url)));
  await serveRunner({ input: process.stdin, output: process.stdout, leave }, () => ({
    ...openGate(process.env),
    deputy,
  }));
  return true;
}

try {
  if (parentPort) judgeFor(parentPort, openGate(process.env));
  else process.exit((await start(process.argv.slice(2))) ? 0 : 1);
} catch (error) {
  process.stdout.write(`sudo39: ${messageOf(error)}\n`, () => process.exit(2));
}
