import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { encodeFrame, FrameReader } from '../../src/core/protocol/frames.ts';
import { asUser, cli, newUser, onTerminal, PASSWORD, policyFile, until, userEnv } from './host.ts';

/** With no option but those given, so that a user who is no administrator cannot approve. */
export async function installPlainGate(user, rules, ...options) {
  const installed = await cli('root', [
    'install',
    '--user',
    user,
    '--policy',
    policyFile(rules),
    '--yes',
    ...options,
  ]);
  expect(installed).toMatchObject({ exitCode: 0, stderr: '' });
  return installed;
}

export const installGate = (user, rules, ...options) =>
  installPlainGate(user, rules, '--self-approve', ...options);

/** A new user whose only rights are the gate and its approver. */
export async function gatedUser(rules, ...options) {
  const user = newUser();
  await installGate(user, rules, ...options);
  return { user, layout: gateLayout(user) };
}

export function approveAtGate(user, id, reply = 'y') {
  return onTerminal(
    user,
    ['sudo', gateLayout(user).approver, id],
    [
      [/password for|Password:/, PASSWORD],
      [/\[y\/N\]/, reply],
    ],
  );
}

/** Our side of a runner's streams, frame by frame. */
export function converse(input, output) {
  const [frames, received] = [new FrameReader(), []];
  output.on('data', (chunk) => {
    for (const { header, body } of frames.read(chunk))
      received.push({ ...header, text: body.toString() });
  });
  input.on('error', () => {});
  const send = (header, body = undefined) => input.write(encodeFrame(header, body));
  async function expectFrame(type, id = undefined) {
    const matches = (frame) => frame.type === type && frame.id === id;
    await until(() => received.some(matches));
    return received.find(matches);
  }
  let runs = 0;
  return {
    received,
    send,
    expectFrame,
    open: (idleSecs = 20, body = undefined) => send({ type: 'open', protocol: 1, idleSecs }, body),
    decide(command, args = [], isDryRun = false) {
      const id = `decide-${++runs}`;
      send({ type: 'decide', id, request: { command, args }, isDryRun });
      return expectFrame('ruling', id);
    },
    async run(command, args = [], more = {}, stdin = undefined) {
      const id = `run-${++runs}`;
      send({ type: 'run', id, request: { command, args, ...more }, limitSecs: 1000 }, stdin);
      const { outcome } = await expectFrame('result', id);
      return {
        ...outcome,
        stdout: received
          .filter((frame) => frame.id === id && frame.stream === 'stdout')
          .map(({ text }) => text)
          .join(''),
      };
    },
  };
}

/** Starts the gate as anything running as the user could, with no server. */
export function speakToGate(user, { env = {}, words = [gateLayout(user).gate], cwd = '/' } = {}) {
  const [command, ...args] = [...asUser(user), 'sudo', '-n', ...words];
  const sudo = spawn(command, args, {
    cwd,
    env: { ...userEnv(user), ...env },
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  onTestFinished(() => void sudo.stdin.destroy());
  return { sudo, closed: once(sudo, 'close'), ...converse(sudo.stdin, sudo.stdout) };
}
