import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { directory, file, sh } from './host.ts';

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export const SSH_OPTIONS =
  '-F /dev/null -o BatchMode=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=error'.split(
    ' ',
  );

/** The path of a new private key. Its public half lies beside it. */
export function newKey() {
  const path = `${directory()}/key`;
  sh(`ssh-keygen -q -t ed25519 -N '' -f ${path}`);
  return path;
}

/** A real sshd on loopback. Resolves to its port. */
export async function startSshd(settings) {
  const port = await freePort();
  sh('mkdir -p /run/sshd');
  const configuration = file(
    `ListenAddress 127.0.0.1:${port}\nHostKey ${newKey()}\nPidFile none\n${settings}`,
  );
  const sshd = spawn('/usr/sbin/sshd', ['-D', '-e', '-f', configuration], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  onTestFinished(() => void sshd.kill());
  expect(String(await once(sshd.stderr, 'data'))).toMatch(/listening/);
  sshd.stderr.resume();
  return port;
}

export const sshWords = (key, port, user) => [
  'ssh',
  '-T',
  ...SSH_OPTIONS,
  '-i',
  key,
  '-p',
  `${port}`,
  `${user}@127.0.0.1`,
];
