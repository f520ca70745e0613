import { existsSync } from 'node:fs';
import { split } from 'shlex';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import { textOf } from '../support/edits.ts';
import { cli, newUser, onHost, policyFile, sh } from '../support/host.ts';

const SITE = '/etc/nginx/sites-available/shop';
const REMOVE = `apt-get -qq purge nginx nginx-common 2>&1; rm -rf /etc/nginx /var/log/nginx`;
const statusOfSite = async () =>
  (await fetch('http://127.0.0.1:8039', { headers: { connection: 'close' } })).status;

onHost('install nginx, add a site, and find out why it returns 502', () => {
  beforeAll(() => void sh(REMOVE));
  afterAll(() => void sh(REMOVE));

  test('takes one password and five keys, and no call is denied or repeated', async () => {
    const user = newUser('ALL=(ALL) ALL');
    const policy = `/home/${user}/.config/sudo39/policy.toml`;
    await cli(user, ['init', '--preset', 'all', '--set', 'unit=nginx', '--ask-unmatched']);
    expect(
      (await cli('root', ['install', '--user', user, '--policy', policy, '--yes'])).exitCode,
    ).toBe(0);
    const [agent, screen] = [await connect(user), await openConsole(user, true)];
    async function run(line) {
      const [command, ...args] = split(line);
      const result = await agent.run(command, args);
      expect(result, line).toMatchObject({ status: 'exited', exit_code: 0 });
      return result.stdout;
    }
    const edit = async (input) =>
      expect((await agent.call('sudo39_edit', { path: SITE, ...input })).status).toBe('changed');
    const withKey = (call) => Promise.all([call, screen.answer('y')]);

    await run('apt update');
    await withKey(run('apt install nginx'));
    await withKey(run('systemctl enable --now nginx'));
    await withKey(
      edit({
        content:
          'server {\n  listen 127.0.0.1:8039;\n  location / { proxy_pass http://127.0.0.1:81; }\n}\n',
      }),
    );
    await withKey(run(`ln -s ${SITE} /etc/nginx/sites-enabled/`));
    await run('nginx -t');
    await run('systemctl reload nginx');
    await expect.poll(statusOfSite).toBe(502);
    await run('systemctl status nginx --no-pager');
    await run('journalctl -xeu nginx');
    expect(await run('tail -50 /var/log/nginx/error.log')).toMatch(
      /Connection refused.*127.0.0.1:81/,
    );
    expect(await run('ss -tlnp')).toMatch(/:80 .*nginx/);
    await withKey(edit({ old: ':81;', new: ':80;' }));
    await run('systemctl restart nginx');
    expect(await statusOfSite()).toBe(200);

    const count = (pattern) => screen.screen().match(pattern).length;
    expect([count(/password for/g), count(/\[q\] close/g)]).toEqual([1, 5]);
    expect((await cli(user, ['log', '--event', 'deny', '--json'])).stdout).toBe('');
  });

  test.each([
    [
      '/etc/nginx/conf.d/x.conf',
      'no_such_directive;\n',
      'server_tokens off;\n',
      /unknown directive/,
    ],
    ['/etc/ssh/sshd_config.d/x.conf', 'Prot 22\n', 'Port 22\n', /Bad configuration option/],
    ['/etc/sudoers.d/x', 'nobody ALL=(\n', '# empty\n', /syntax error/],
    ['/etc/fstab', 'tmpfs\n', 'tmpfs /tmp tmpfs defaults 0 0\n', /parse error/],
    [
      '/etc/systemd/system/x.service',
      '[Service]\nExecStrat=/bin/true\n',
      '[Service]\nExecStart=/bin/true\n',
      /no ExecStart/,
    ],
  ])('the preset config-files checks %s with its real program', async (path, bad, good, words) => {
    sh('ssh-keygen -A');
    const server = await connect('t-free', {
      ...UNSAFE,
      SUDO39_POLICY_FILE: policyFile('presets = ["config-files"]'),
    });
    const edit = (input) => server.call('sudo39_edit', { path, ...input });
    const state = () => existsSync(path) && textOf(path);
    const before = state();
    expect([await edit({ content: bad }), state()]).toMatchObject([
      { status: 'rolled_back', stderr: expect.stringMatching(words) },
      before,
    ]);
    expect([
      (await edit({ content: good })).status,
      (await edit({ undo: true })).status,
      state(),
    ]).toEqual(['changed', 'changed', before]);
  });
});
