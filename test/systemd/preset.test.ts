import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { connect } from '../support/client.ts';
import { approveAtGate } from '../support/gate.ts';
import { approveOnTerminal, cli, HOST, newUser, onHost, sh, until } from '../support/host.ts';
import { aptInstall, unitProperty } from '../support/systemd.ts';

const PRESET = `${HOST}/app/presets/systemd.toml`;
const SITE = '/etc/nginx/conf.d/test.conf';
const nginx = (property) => unitProperty('nginx', property);
const serve = (text) =>
  writeFileSync(SITE, `server { listen 127.0.0.1:8039; return 200 "${text}"; }\n`);
const page = () =>
  fetch('http://127.0.0.1:8039', { headers: { connection: 'close' } }).then(
    (response) => response.text(),
    () => 'no answer',
  );

const ROUTES = {
  sudo: {
    setUp: async () => newUser('ALL=(ALL) NOPASSWD: ALL'),
    env: { SUDO39_POLICY_FILE: PRESET },
    approve: approveOnTerminal,
  },
  gate: {
    async setUp() {
      const user = newUser();
      expect(
        (
          await cli('root', [
            'install',
            '--user',
            user,
            '--policy',
            PRESET,
            '--self-approve',
            '--yes',
          ])
        ).exitCode,
      ).toBe(0);
      return user;
    },
    env: {},
    approve: approveAtGate,
  },
};

onHost.each(Object.keys(ROUTES))('the systemd preset, through %s', (launcher) => {
  const { setUp, env, approve } = ROUTES[launcher];
  const exited = (exit_code, more = {}) => ({ status: 'exited', launcher, exit_code, ...more });
  let user;
  let server;
  const systemctl = (...args) => server.run('systemctl', args);

  /** `unchanged` is checked while the request waits. */
  async function onceApproved(args, unchanged) {
    const { status, approval_id } = await systemctl(...args);
    expect(status).toBe('needs_approval');
    await unchanged();
    expect((await approve(user, approval_id)).exitCode).toBe(0);
    return systemctl(...args);
  }

  beforeAll(async () => {
    aptInstall('nginx');
    user = await setUp();
  });

  beforeEach(async () => {
    serve('first');
    sh('systemctl reset-failed; systemctl --quiet enable nginx 2>&1; systemctl restart nginx');
    server = await connect(user, env);
  });

  test('start brings up a service that outlives the server, and is-active tells', async () => {
    sh('systemctl stop nginx');
    expect(await systemctl('is-active', 'nginx')).toMatchObject(
      exited(3, { stdout: 'inactive\n' }),
    );
    expect(await systemctl('start', 'nginx')).toMatchObject(exited(0, { stdout: '', stderr: '' }));
    expect(await systemctl('is-active', 'nginx')).toMatchObject(exited(0, { stdout: 'active\n' }));
    await server.client.close();
    expect(await page()).toBe('first');
  });

  test('reload keeps the process and restart replaces it, and both read the configuration', async () => {
    const pid = nginx('MainPID');
    serve('second');
    expect(await systemctl('reload', 'nginx')).toMatchObject(exited(0));
    await until(async () => (await page()) === 'second');
    expect(nginx('MainPID')).toBe(pid);
    serve('third');
    expect(await systemctl('restart', 'nginx')).toMatchObject(exited(0));
    expect(await page()).toBe('third');
    expect(nginx('MainPID')).not.toBe(pid);
  });

  test('status shows a running service as plain text', async () => {
    const result = await systemctl('--no-pager', 'status', 'nginx');
    expect(result).toMatchObject(exited(0, { stderr: '' }));
    expect(result.stdout).toMatch(
      new RegExp(`Active: active \\(running\\).*Main PID: ${nginx('MainPID')} `, 's'),
    );
    expect(result.stdout).not.toMatch(/[^\P{Cc}\n]|\uFFFD/u);
  });

  test("a failed restart is the command's failure, and status, --failed and the journal say why", async () => {
    const failed = async () => (await systemctl('--no-pager', '--failed')).stdout;
    const journal = (count) =>
      server.run('journalctl', ['--no-pager', '--unit=nginx', '-n', count]);
    expect(await failed()).toMatch(/^0 loaded units listed/m);
    appendFileSync(SITE, `mistake_${launcher};\n`);
    expect(await systemctl('restart', 'nginx')).toMatchObject(
      exited(1, { stderr: expect.stringMatching(/^Job for nginx\.service failed/) }),
    );
    expect(await systemctl('--no-pager', 'status', 'nginx')).toMatchObject(
      exited(3, { stdout: expect.stringContaining('Active: failed') }),
    );
    expect(await failed()).toMatch(/nginx\.service +loaded +failed/);
    sh('journalctl --sync');
    expect(await journal('20')).toMatchObject(
      exited(0, { stdout: expect.stringContaining(`unknown directive "mistake_${launcher}"`) }),
    );
    expect((await journal('2')).stdout.trimEnd().split('\n')).toHaveLength(2);
  });

  test('stop waits for a person', async () => {
    const result = await onceApproved(['stop', 'nginx'], async () =>
      expect(await page()).toBe('first'),
    );
    expect(result).toMatchObject(exited(0));
    expect([nginx('ActiveState'), await page()]).toEqual(['inactive', 'no answer']);
  });

  test('disable and enable wait for a person, and is-enabled tells', async () => {
    const is = async (code, stdout) =>
      expect(await systemctl('is-enabled', 'nginx')).toMatchObject(exited(code, { stdout }));
    expect(await onceApproved(['disable', 'nginx'], () => is(0, 'enabled\n'))).toMatchObject(
      exited(0),
    );
    expect(await onceApproved(['enable', 'nginx'], () => is(1, 'disabled\n'))).toMatchObject(
      exited(0),
    );
    await is(0, 'enabled\n');
  });

  test('daemon-reload waits for a person, and puts an edited unit into effect', async () => {
    const [unit, before] = [nginx('FragmentPath'), nginx('Description')];
    const original = readFileSync(unit, 'utf8');
    onTestFinished(() => {
      writeFileSync(unit, original);
      sh('systemctl daemon-reload');
    });
    writeFileSync(unit, original.replace(/^Description=.*/m, 'Description=Edited'));
    const result = await onceApproved(['daemon-reload'], () =>
      expect(nginx('Description')).toBe(before),
    );
    expect(result).toMatchObject(exited(0));
    expect(nginx('Description')).toBe('Edited');
  });

  test('other units, verbs and options do not run unasked', async () => {
    const pids = () => [nginx('MainPID'), unitProperty('dbus', 'MainPID')];
    const before = pids();
    for (const line of [
      'systemctl restart dbus',
      'systemctl restart nginx dbus',
      'systemctl restart ngin*',
      'systemctl kill nginx',
      'systemctl edit nginx',
      'systemctl disable --now nginx',
      'systemctl status -H host nginx',
      'journalctl --no-pager --unit=nginx -n 5 --rotate',
    ]) {
      const [command, ...args] = line.split(' ');
      expect((await server.run(command, args)).status, line).toMatch(/^(denied|needs_approval)$/);
    }
    expect(pids()).toEqual(before);
  });
});
