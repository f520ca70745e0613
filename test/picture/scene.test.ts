import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect, onTestFinished, test } from 'vitest';
import { openTerminal } from '../support/console.ts';
import {
  asUser,
  changeAccounts,
  cli,
  file,
  HOST,
  MAIN,
  NODE,
  onHost,
  PASSWORD,
  sh,
  userEnv,
} from '../support/host.ts';
import { aptInstall } from '../support/systemd.ts';

// The run that the README's picture shows. scripts/docs/picture.js draws what this prints.

const USER = 'dev';
const SITE = '/etc/nginx/conf.d/shop.conf';
const CACHE = '/srv/cache';
const COLUMNS = 104;
const STEPS = [
  { path: SITE, old: '/srv/shop/v1', new: '/srv/shop/v2' },
  { command: 'rm', arguments: ['-r', CACHE] },
  { command: 'systemctl', arguments: ['reload', 'nginx'] },
];
const SHOP = `for version in v1 v2; do mkdir -p /srv/shop/$version; printf $version > /srv/shop/$version/index.html; done
  mkdir ${CACHE}; head -c 2400000 /dev/urandom > ${CACHE}/db
  echo 'server { listen 8080; root /srv/shop/v1; }' > ${SITE}
  systemctl reload nginx`;
const page = () =>
  fetch('http://127.0.0.1:8080', { headers: { connection: 'close' } }).then(
    (response) => response.text(),
    () => 'no answer',
  );

async function startAgent() {
  const [command, ...args] = [...asUser(USER), NODE, MAIN];
  const client = new Client({ name: 'demo', version: '1' });
  onTestFinished(() => client.close());
  await client.connect(
    new StdioClientTransport({ command, args, env: userEnv(USER), cwd: '/', stderr: 'ignore' }),
  );
  return async (name, input) =>
    (await client.callTool({ name, arguments: input })).structuredContent;
}

onHost("the README's picture", () => {
  test('one key moves a site to its next version, and one takes that back', async () => {
    aptInstall('nginx');
    sh(SHOP);
    const cached = sh(`cksum ${CACHE}/*`);
    changeAccounts(`useradd -m -U -s /bin/bash -p "$(cat ${HOST}/password-hash)" ${USER}`);
    file(`${USER} ALL=(ALL) ALL\n`, { inside: '/etc/sudoers.d', name: USER, mode: 0o440 });
    await cli(USER, ['init', '--preset', 'all', '--set', 'unit=nginx', '--ask-unmatched']);
    const policy = `/home/${USER}/.config/sudo39/policy.toml`;
    expect(
      (await cli('root', ['install', '--user', USER, '--policy', policy, '--yes'])).exitCode,
    ).toBe(0);
    const watch = `stty cols ${COLUMNS} rows 60; exec /usr/local/bin/sudo39-approve --watch`;
    const [call, terminal] = [
      await startAgent(),
      openTerminal(USER, ['sh', '-c', watch], { TERM: 'xterm' }),
    ];
    await terminal.next(/password for/);
    terminal.type(`${PASSWORD}\n`);
    await terminal.next(/console is open.*\n/);

    const screens = [];
    async function withKey(name, input, lastLine) {
      const from = terminal.raw().length;
      const [result] = await Promise.all([call(name, input), terminal.answer('y')]);
      await terminal.next(lastLine);
      await sleep(1000);
      // From the question's heading on, and without a busy machine's notices that it is looking.
      screens.push(
        terminal
          .raw()
          .slice(from)
          .replace(/^.*?(?=[^\n]*== )/s, '')
          .replace(/\w+: waiting for a look.*\r\n/g, ''),
      );
      return result;
    }
    const job = await withKey(
      'sudo39_steps',
      { steps: STEPS, reason: 'To release version 2' },
      /exit 0 +systemctl/,
    );
    expect(job.status).toBe('done');
    await expect.poll(page).toBe('v2');
    expect((await withKey('sudo39_undo', { since: job.steps[0].run_id }, /exit 0/)).status).toBe(
      'undone',
    );
    await expect.poll(page).toBe('v1');
    expect(sh(`cksum ${CACHE}/*`)).toBe(cached);
    console.log(`SCREENS ${JSON.stringify({ columns: COLUMNS, screens })}`);
  });
});
