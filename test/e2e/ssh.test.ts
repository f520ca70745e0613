import { readFileSync } from 'node:fs';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { connectTo } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { file, MAIN, NODE, newTag, onHost, pidsMatching, program, until } from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { newKey, sshWords, startSshd } from '../support/sshd.ts';

/** An sshd whose one key is bound to the forced command, as docs/other-machines.md has it. */
async function farSide() {
  const [{ user }, key] = [
    await gatedUser(rule('allow', ['id']) + rule('allow', [program('stubborn'), '...'])),
    newKey(),
  ];
  const authorized = file(`restrict,command="${NODE} ${MAIN}" ${readFileSync(`${key}.pub`)}`);
  const port = await startSshd(
    `AuthorizedKeysFile ${authorized}\nStrictModes no\nClientAliveInterval 1\nClientAliveCountMax 3`,
  );
  return sshWords(key, port, user);
}

onHost('another machine over SSH', () => {
  test('the gate on the far side serves the client, and the key opens no shell', async () => {
    const ssh = await farSide();
    const server = await connectTo([...ssh, 'sudo39']);
    expect(await server.run('id')).toMatchObject({
      launcher: 'gate',
      stdout: expect.stringMatching(/^uid=0/),
    });
    expect((await server.run('whoami')).status).toBe('denied');
    expect((await execa(ssh[0], [...ssh.slice(1), 'echo shell'], { stdin: 'ignore' })).stdout).toBe(
      '',
    );
  });

  test.each([
    ['closes', 'SIGKILL'],
    ['goes silent', 'SIGSTOP'],
  ])('a connection that %s stops the commands', async (_kind, signal) => {
    const [server, tag] = [await connectTo([...(await farSide()), 'sudo39']), newTag()];
    await server.run(program('stubborn'), [tag], { background: true });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    process.kill(server.pid, signal);
    await until(() => pidsMatching(tag).length === 0, 20_000);
    if (signal === 'SIGSTOP') process.kill(server.pid, 'SIGKILL');
  });
});
