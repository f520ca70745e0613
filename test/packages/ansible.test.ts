import { existsSync, readFileSync } from 'node:fs';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connectTo } from '../support/client.ts';
import { directory, file, linesOf, NODE, newUser, policyFile, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { newKey, SSH_OPTIONS, sshWords, startSshd } from '../support/sshd.ts';

const publicKey = (key) => readFileSync(`${key}.pub`, 'utf8').trim();

/** A host to run the playbook on over SSH, with these variables in its inventory. */
async function hostWith(variables = '') {
  const [administrator, ownKey] = [newUser('ALL=(ALL) NOPASSWD: ALL'), newKey()];
  sh(`install -D -m 644 ${ownKey}.pub /home/${administrator}/.ssh/authorized_keys`);
  const port = await startSshd('Subsystem sftp internal-sftp');
  const inventory = file(
    `web1 ansible_host=127.0.0.1 ansible_port=${port} ansible_user=${administrator} ansible_python_interpreter=/usr/bin/python3 ${variables}`,
  );
  async function play(extra, ...options) {
    const args = [
      '-i',
      inventory,
      '--private-key',
      ownKey,
      '-e',
      JSON.stringify(extra),
      ...options,
    ];
    const env = {
      ANSIBLE_SSH_ARGS: SSH_OPTIONS.join(' '),
      ANSIBLE_PIPELINING: '1',
      ANSIBLE_HOME: directory(),
      LC_ALL: 'C.UTF-8',
    };
    // Ansible refuses the sockets that Node gives for pipes.
    const line =
      '/usr/bin/ansible-playbook "$@" packaging/ansible/sudo39.yml 2>&1 </dev/null | cat';
    return (await execa('sh', ['-c', line, 'sh', ...args], { env })).stdout;
  }
  async function changes(...args) {
    const output = await play(...args);
    expect(output).toMatch(/unreachable=0 +failed=0/);
    return Number(/changed=(\d+)/.exec(output)[1]);
  }
  return { port, play, changes };
}

test('the playbook sets a host up over SSH, a second run reports no change, and --check makes none', async () => {
  const [{ port, changes }, key] = [await hostWith(), newKey()];
  const given = {
    sudo39_node: NODE,
    sudo39_policy: policyFile('presets = ["diagnostics"]'),
    sudo39_key: `${key}.pub`,
  };
  expect(await changes(given, '--check')).toBeGreaterThan(0);
  expect(
    ['/home/agent', '/usr/local/lib/sudo39', gateLayout('agent').home].filter(existsSync),
  ).toEqual([]);
  expect([
    (await changes(given)) > 0,
    await changes(given),
    await changes(given, '--check'),
  ]).toEqual([true, 0, 0]);
  const server = await connectTo([...sshWords(key, port, 'agent'), 'sudo39']);
  expect(await server.run('id', ['-u'])).toMatchObject({ launcher: 'gate', stdout: '0\n' });
  sh(`echo 'version = 1' >${gateLayout('agent').policy}`);
  expect([await changes(given, '--check'), linesOf(gateLayout('agent').policy)]).toEqual([
    1,
    ['version = 1'],
  ]);
  expect(await changes({ ...given, sudo39_policy: policyFile(rule('allow', ['true'])) })).toBe(2);
  expect([(await server.run('id')).status, (await server.run('true')).status]).toEqual([
    'denied',
    'exited',
  ]);
});

test("the inventory's variables are honoured, and every key opens only the server", async () => {
  const keys = [newKey(), newKey()];
  const { port, play, changes } = await hostWith(
    `sudo39_user=robot sudo39_node=${NODE} sudo39_home="/opt/robot home"`,
  );
  const keyFile = file(
    `# The agent's\n${publicKey(keys[0])} {{ 6 * 7 }}\r\n\n  ${publicKey(keys[1])}`,
  );
  const given = { sudo39_policy: policyFile(rule('allow', ['id'])), sudo39_key: keyFile };
  expect(await play({ ...given, sudo39_home: "/opt/robot's" })).toMatch(
    /no quotation mark.*changed=0 .*failed=1/s,
  );
  await changes(given);
  expect(linesOf('/home/robot/.ssh/authorized_keys')).toEqual([
    expect.stringMatching(/^restrict,command=.*robot.*\{\{ 6 \* 7 \}\}$/),
    expect.stringMatching(/^restrict,command=/),
  ]);
  for (const key of keys) {
    const server = await connectTo([...sshWords(key, port, 'robot'), 'sh']);
    expect((await server.run('id')).launcher).toBe('gate');
  }
});

test.each([
  ['a private key', (key) => readFileSync(key, 'utf8')],
  ['a private key after a public one', (key) => `${publicKey(key)}\n${readFileSync(key, 'utf8')}`],
  ['a key with options', (key) => `pty ${publicKey(key)}`],
  ['no key', () => '# None\n'],
])('a key file with %s is refused unshown, before anything changes', async (_kind, content) => {
  const [{ play }, key] = [await hostWith('sudo39_user=refused'), newKey()];
  const output = await play(
    { sudo39_node: NODE, sudo39_policy: policyFile(''), sudo39_key: file(content(key)) },
    '-v',
  );
  expect(output).toMatch(/must hold public keys.*changed=0 .*failed=1/s);
  expect(output).not.toContain(linesOf(key)[2]);
});
