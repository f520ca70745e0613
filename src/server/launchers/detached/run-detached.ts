import { fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { version } from '../../../../package.json';
import { ownFile } from '../../../core/host/self.ts';
import type { Outcome } from '../../../core/process/outcome.ts';
import { lost, NEVER_STARTED, notElevated } from '../../../core/process/outcome.ts';
import { toPortablePolicy } from '../../../core/protocol/portable-policy.ts';
import { findNode } from '../../own-command.ts';
import type { Attempt, Launcher } from '../launcher.ts';
import type { FromDetached, Job, ToDetached } from './messages.ts';

// A command whose rule has `finish` must outlive the server, and so must whatever reads its output,
// times it and records its end. So elevate.ts hands it to the detached runner (main.ts): a process
// of the same user, in a session of its own, which calls the launcher in our place. This file is
// the server's side.

function whyCannotDetach(): string | undefined {
  if (!findNode()) return 'no Node was found';
  if (!existsSync(ownFile('detached.js'))) return "this server's files are gone";
  return undefined;
}

/** The warning for a `finish` command if no detached runner can be started. Otherwise undefined. */
export function detachedCaveat(): string | undefined {
  const cause = whyCannotDetach();
  if (!cause) return undefined;
  return `The rule's finish cannot be kept in full, since ${cause}: killing the server may end the command.`;
}

const RUNNER_DID_NOT_START = {
  ...notElevated(
    'unavailable',
    'The process that sees a finish command through did not start, as after an upgrade.',
    'Restart the server.',
  ),
  isFinal: true,
};

const RUNNER_DIED = lost({
  code: 'runner_died',
  message: 'The process that watched the command went away before it gave a result.',
  hint: 'It may still be running.',
});

/** The attempt as it can be sent to another process. */
function jobFor(launcher: string, { id, permit, policy, recorded, settings }: Attempt): Job {
  // The detached runner gets the input stream as its own stdin.
  const stream = permit.request.stream && { descriptor: 0 };
  const sentPermit = { ...permit, request: { ...permit.request, stream } };
  return { launcher, id, permit: sentPermit, policy: toPortablePolicy(policy), recorded, settings };
}

function launch(launcher: string, attempt: Attempt): Promise<Outcome> {
  const { permit, stop } = attempt;
  const runner = fork(ownFile('detached.js'), {
    execPath: findNode(),
    detached: true,
    serialization: 'advanced',
    stdio: [permit.request.stream?.descriptor ?? 'ignore', 'ignore', 'ignore', 'ipc'],
  });
  const send = (message: ToDetached) => void runner.send(message, () => {});
  const acknowledge = () => send({ type: 'taken' });
  let hasSentJob = false;
  stop.addEventListener('abort', () => send({ type: 'stop' }));

  function onHello(runnersVersion: string): void {
    // After an upgrade, the file on disk is of another version than this server.
    if (runnersVersion !== version || stop.aborted) {
      runner.disconnect();
      return;
    }
    hasSentJob = true;
    send({ type: 'run', job: jobFor(launcher, attempt) });
  }

  function outcomeWithoutResult(): Outcome {
    if (hasSentJob) return RUNNER_DIED;
    return stop.aborted ? NEVER_STARTED : RUNNER_DID_NOT_START;
  }

  return new Promise((resolve) => {
    for (const event of ['error', 'disconnect'])
      runner.on(event, () => resolve(outcomeWithoutResult()));

    runner.on('message', (message: FromDetached) => {
      switch (message.type) {
        case 'started':
          attempt.onStart();
          break;
        case 'gap':
          attempt.onGap(message.stream, message.bytes);
          break;
        case 'output':
          void Promise.resolve(attempt.onOutput(message.stream, message.chunk)).then(acknowledge);
          break;
        case 'result':
          resolve(message.outcome);
          // Acknowledge only once the server has recorded the end. Until then the runner would.
          setImmediate(acknowledge);
          break;
        default:
          onHello(message.version);
      }
    });
  });
}

/** A stand-in for the launcher, which calls it from a detached runner. */
export function runDetached({ name }: Launcher): Pick<Launcher, 'launch'> {
  return { launch: (attempt) => launch(name, attempt) };
}
