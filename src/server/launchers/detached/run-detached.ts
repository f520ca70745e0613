import { fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { version } from '../../../../package.json';
import { ownFile } from '../../../core/host/self.ts';
import type { Outcome } from '../../../core/process/outcome.ts';
import { lost, NEVER_STARTED, notElevated } from '../../../core/process/outcome.ts';
import { portable } from '../../../core/protocol/portable-policy.ts';
import { findNode } from '../../own-command.ts';
import type { Attempt, Launcher } from '../launcher.ts';
import type { FromDetached, ToDetached } from './messages.ts';

// A `finish` command must outlive the server, and so must whatever reads its output, times it and records its end.
// That is the keeper: a process of the same user, in a session of its own, which calls the launcher in our place.

/** Why no keeper can be started. */
export function detachedCaveat(): string | undefined {
  const cause = !findNode()
    ? 'no Node was found'
    : !existsSync(ownFile('detached.js')) && "this server's files are gone";
  return cause
    ? `The rule's finish cannot be kept in full, since ${cause}: killing the server may end the command.`
    : undefined;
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

function launch(launcher: string, attempt: Attempt): Promise<Outcome> {
  const { id, policy, recorded, settings, stop } = attempt;
  const { request } = attempt.permit;
  const permit = {
    ...attempt.permit,
    request: { ...request, stream: request.stream && { descriptor: 0 } },
  };
  const keeper = fork(ownFile('detached.js'), {
    execPath: findNode(),
    detached: true,
    serialization: 'advanced',
    stdio: [request.stream?.descriptor ?? 'ignore', 'ignore', 'ignore', 'ipc'],
  });
  const send = (message: ToDetached) => void keeper.send(message, () => {});
  const taken = () => send({ type: 'taken' });
  let hasJob = false;
  stop.addEventListener('abort', () => send({ type: 'stop' }));
  return new Promise((resolve) => {
    for (const event of ['error', 'disconnect'])
      keeper.on(event, () =>
        resolve(hasJob ? RUNNER_DIED : stop.aborted ? NEVER_STARTED : RUNNER_DID_NOT_START),
      );
    keeper.on('message', (message: FromDetached) => {
      if (message.type === 'started') attempt.onStart();
      else if (message.type === 'gap') attempt.onGap(message.stream, message.bytes);
      else if (message.type === 'output')
        void Promise.resolve(attempt.onOutput(message.stream, message.chunk)).then(taken);
      else if (message.type === 'result') {
        resolve(message.outcome);
        // By then the pipeline has recorded the end.
        setImmediate(taken);
      } else if (message.version !== version || stop.aborted) keeper.disconnect();
      else {
        hasJob = true;
        send({
          type: 'run',
          job: { launcher, id, permit, policy: portable(policy), recorded, settings },
        });
      }
    });
  });
}

export function runDetached({ name }: Launcher): Pick<Launcher, 'launch'> {
  return { launch: (attempt) => launch(name, attempt) };
}
