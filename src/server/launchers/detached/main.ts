import { version } from '../../../../package.json';
import { endRecord } from '../../../core/audit/record.ts';
import { onTerminationSignal } from '../../../core/host/signals.ts';
import { createAudit } from '../../audit.ts';
import { Run } from '../../jobs/run.ts';
import { alreadyElevated } from '../already-root.ts';
import { system } from '../choose.ts';
import type { Launcher } from '../launcher.ts';
import type { FromDetached, Job, ToDetached } from './messages.ts';

// The entry point of the detached runner: a process that runs one command whose rule has `finish`,
// so that the command outlives the server. run-detached.ts starts it. It runs as the user, and has
// no rights that the server lacks.

/** One callback for each message that the server has yet to acknowledge, oldest first. */
const awaitingAnswer: ((isTaken: boolean) => void)[] = [];
let currentRun: Run | undefined;

function send(message: FromDetached): void {
  if (process.connected) process.send?.(message, undefined, undefined, () => {});
}

/** Sends a message, and resolves to whether the server acknowledged it before it went away. */
function deliver(message: FromDetached): Promise<boolean> {
  if (!process.connected) return Promise.resolve(false);
  send(message);
  return new Promise((resolve) => awaitingAnswer.push(resolve));
}

/**
 * Runs the command, and passes on its output and result. If the server has gone, records the end.
 */
async function runJob({ launcher: name, recorded, ...job }: Job): Promise<void> {
  const launcher = [alreadyElevated, ...Object.values(system.launchers)].find(
    (known) => known.name === name,
  ) as Launcher;
  const thisRun = new Run(job.id, job.permit.request, job.permit.plan, () => {});
  const bytes = { stdout: 0, stderr: 0 };
  currentRun = thisRun;
  thisRun.beginAttempt(name, launcher.mayPrompt(job.settings));

  const outcome = await launcher.launch({
    ...job,
    recorded,
    // Cache no elevated Windows runner here, since the server could not reach it.
    settings: { ...job.settings, cacheSecs: 0 },
    stop: thisRun.stopSignal,
    onStart() {
      thisRun.markStarted();
      send({ type: 'started' });
    },
    async onOutput(stream, chunk) {
      bytes[stream] += chunk.length;
      await deliver({ type: 'output', stream, chunk });
    },
    onGap(stream, length) {
      bytes[stream] += length;
      send({ type: 'gap', stream, bytes: length });
    },
  });
  if (await deliver({ type: 'result', outcome })) return;

  const sizes = {
    duration_ms: thisRun.durationMs,
    stdout_bytes: bytes.stdout,
    stderr_bytes: bytes.stderr,
  };
  // The server has gone, so the audit record of the end is ours to write.
  const audit = createAudit(job.settings.auditFile, undefined);
  audit({ ...endRecord(outcome), ...recorded, launcher: name, ...sizes });
}

// Ignore the signals that ask us to leave: one that is sent to the server by name reaches us too.
onTerminationSignal(() => {});

process.on('message', (message: ToDetached) => {
  if (message.type === 'run') void runJob(message.job).finally(() => process.exit());
  else if (message.type === 'stop') void currentRun?.stop();
  else awaitingAnswer.shift()?.(true);
});

// The server has gone. The command goes on, unless it is still at a password prompt.
process.on('disconnect', () => {
  if (!currentRun) process.exit();
  for (const answer of awaitingAnswer.splice(0)) answer(false);
  void currentRun.stopUnlessMustFinish();
});

send({ type: 'hello', version });
