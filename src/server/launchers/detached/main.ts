import { version } from '../../../../package.json';
import { endRecord } from '../../../core/audit/record.ts';
import { onSignalToLeave } from '../../../core/host/signals.ts';
import { createAudit } from '../../audit.ts';
import { Run } from '../../jobs/run.ts';
import { alreadyElevated } from '../already-root.ts';
import { system } from '../choose.ts';
import type { Launcher } from '../launcher.ts';
import type { FromDetached, Job, ToDetached } from './messages.ts';

// The keeper's entry point. It runs as the user, and has no rights that the server lacks.

const awaitingAnswer: ((isTaken: boolean) => void)[] = [];
let run: Run | undefined;

function send(message: FromDetached): void {
  if (process.connected) process.send?.(message, undefined, undefined, () => {});
}

/** Resolves to whether the server took it. */
function deliver(message: FromDetached): Promise<boolean> {
  if (!process.connected) return Promise.resolve(false);
  send(message);
  return new Promise((resolve) => awaitingAnswer.push(resolve));
}

async function keep({ launcher: name, recorded, ...job }: Job): Promise<void> {
  const launcher = [alreadyElevated, ...Object.values(system.launchers)].find(
    (known) => known.name === name,
  ) as Launcher;
  const own = new Run(job.id, job.permit.request, job.permit.plan, () => {});
  const bytes = { stdout: 0, stderr: 0 };
  run = own;
  own.beginAttempt(name, launcher.mayPrompt(job.settings));
  const outcome = await launcher.launch({
    ...job,
    recorded,
    // A runner that stayed would be out of the server's reach.
    settings: { ...job.settings, cacheSecs: 0 },
    stop: own.stopSignal,
    onStart() {
      own.markStarted();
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
    duration_ms: own.durationMs,
    stdout_bytes: bytes.stdout,
    stderr_bytes: bytes.stderr,
  };
  createAudit(
    job.settings.auditFile,
    undefined,
  )({ ...endRecord(outcome), ...recorded, launcher: name, ...sizes });
}

// Whatever ends the server by name must not end us.
onSignalToLeave(() => {});
process.on('message', (message: ToDetached) => {
  if (message.type === 'run') void keep(message.job).finally(() => process.exit());
  else if (message.type === 'stop') void run?.stop();
  else awaitingAnswer.shift()?.(true);
});
process.on('disconnect', () => {
  if (!run) process.exit();
  for (const answer of awaitingAnswer.splice(0)) answer(false);
  void run.letGo();
});
send({ type: 'hello', version });
