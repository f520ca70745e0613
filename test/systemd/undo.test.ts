import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { split } from 'shlex';
import { expect, onTestFinished, test } from 'vitest';
import { newRepository, packageState } from '../support/debs.ts';
import { onHost, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { aptInstall, unitProperty } from '../support/systemd.ts';
import { atConsole, describeTree } from '../support/undo.ts';

const RULES = `unmatched = "ask"\n${rule('allow', ['systemctl', 'reload', 'nginx'])}`;
const SITE = '/etc/nginx/sites-available/shop';
const siteSaying = (text) => `server {\n  listen 127.0.0.1:8039;\n  return 200 "${text}";\n}\n`;
const unitOf = (more = '') =>
  `[Service]\nExecStart=/bin/sleep 1000\n${more}\n[Install]\nWantedBy=multi-user.target\n`;
const pageOfSite = () =>
  fetch('http://127.0.0.1:8039', { headers: { connection: 'close' } }).then(
    (response) => response.text(),
    () => 'no answer',
  );

async function newAgent() {
  const agent = await atConsole(RULES);
  async function succeeds(calling) {
    const result = await calling;
    expect(result.exit_code === 0 || result.status === 'changed', JSON.stringify(result)).toBe(
      true,
    );
    return result;
  }
  return {
    ...agent,
    run: (line) => succeeds(agent.run(split(line)[0], split(line).slice(1))),
    edit: (input) => succeeds(agent.approved(agent.server.call('sudo39_edit', input))),
    reload: () => succeeds(agent.server.run('systemctl', ['reload', 'nginx'])),
  };
}

function installNginx() {
  onTestFinished(
    () => void sh('apt-get -qq purge nginx nginx-common 2>&1; rm -rf /etc/nginx /var/log/nginx'),
  );
  aptInstall('nginx');
}

onHost('promise 12: undo on a machine with systemd', () => {
  test.each(['useradd --system shop', 'useradd -m -G adm shop'])(
    '%s leaves no account',
    async (line) => {
      const { run, undo } = await newAgent();
      const before = [describeTree('/etc'), describeTree('/home')];
      const { run_id, question } = await run(line);
      expect([question, sh('id -un shop')]).toEqual([
        expect.stringMatching(/^Undo: yes$/m),
        'shop\n',
      ]);
      expect(await undo({ run_id })).toMatchObject({ status: 'undone', left: [] });
      expect([describeTree('/etc'), describeTree('/home')]).toEqual(before);
    },
  );

  test('enable --now, and then disable --now, leave the unit as it was', async () => {
    writeFileSync('/run/systemd/system/idle.service', unitOf());
    onTestFinished(
      () => void sh('systemctl disable --now idle 2>&1; rm /run/systemd/system/idle.service'),
    );
    sh('systemctl daemon-reload');
    const state = () => ['UnitFileState', 'ActiveState'].map((name) => unitProperty('idle', name));
    const { run, undo } = await newAgent();
    const enabled = await run('systemctl enable --now idle');
    const disabled = await run('systemctl disable --now idle');
    expect([(await undo({ run_id: disabled.run_id })).status, ...state()]).toEqual([
      'undone',
      'enabled',
      'active',
    ]);
    expect([(await undo({ run_id: enabled.run_id })).status, ...state()]).toEqual([
      'undone',
      'disabled',
      'inactive',
    ]);
  });

  test.each([
    'sysctl -w net.ipv4.ip_default_ttl=70',
    "sh -c 'echo 70 >/proc/sys/net/ipv4/ip_default_ttl'",
  ])('%s gets its old value, unless it has been set again', async (line) => {
    const ttl = () => readFileSync('/proc/sys/net/ipv4/ip_default_ttl', 'utf8');
    const [before, { run, undo }] = [ttl(), await newAgent()];
    const { run_id, changed } = await run(line);
    expect(changed).toContain('set net.ipv4.ip_default_ttl');
    sh('sysctl -w net.ipv4.ip_default_ttl=71');
    expect([(await undo({ run_id })).status, ttl()]).toEqual(['denied', '71\n']);
    sh('sysctl -w net.ipv4.ip_default_ttl=70');
    expect([(await undo({ run_id })).status, ttl()]).toEqual(['undone', before]);
  });

  test('an install loses the packages that it added, and keeps their configuration', async () => {
    const publish = newRepository();
    publish('t-lib');
    publish('t-old');
    publish('t-shop', { depends: 't-lib, t-old', conffiles: { '/etc/t-shop.conf': 'port = 1\n' } });
    publish('t-later', { depends: 't-lib' });
    sh('apt-get -qq update 2>&1');
    aptInstall('t-old');
    const { run, undo } = await newAgent();
    const { run_id, changed } = await run('apt-get install -y t-shop');
    expect(changed).toContain('added 2 packages');

    aptInstall('t-later');
    expect((await undo({ run_id })).error.message).toMatch(
      /^Nothing was touched: dpkg will not remove/,
    );
    expect(packageState('t-shop')).toBe('installed 1');
    sh('dpkg --purge t-later');

    const { status, left } = await undo({ run_id });
    expect([status, left[0]]).toEqual([
      'undone',
      'the configuration and data of the packages that it added',
    ]);
    expect(['t-shop', 't-lib', 't-old'].map(packageState)).toEqual([
      'config-files 1',
      '',
      'installed 1',
    ]);
    expect(existsSync('/etc/t-shop.conf')).toBe(true);
  });

  test('after edits and an allowed reload, since has the service reloaded on the old files', async () => {
    installNginx();
    const path = '/etc/nginx/conf.d/shop.conf';
    writeFileSync(path, siteSaying('first'));
    sh('systemctl restart nginx');
    const { edit, reload, undo } = await newAgent();
    const { run_id } = await edit({ path, old: 'first', new: 'second' });
    await edit({ path, old: 'second', new: 'third' });
    await reload();
    await expect.poll(pageOfSite).toBe('third');
    const pid = unitProperty('nginx', 'MainPID');
    expect(await undo({ since: run_id })).toMatchObject({
      status: 'undone',
      question: expect.stringContaining('reloads nginx.service'),
    });
    await expect.poll(pageOfSite).toBe('first');
    expect([readFileSync(path, 'utf8'), unitProperty('nginx', 'MainPID')]).toEqual([
      siteSaying('first'),
      pid,
    ]);
  });

  test('a service with an account, a unit and a site goes with one key', {
    timeout: 120_000,
  }, async () => {
    installNginx();
    onTestFinished(() => rmSync('/srv/shop', { recursive: true, force: true }));
    const { run, edit, reload, undo, terminal } = await newAgent();
    const machine = () => [
      ...['/etc', '/srv'].map(describeTree),
      sh(
        "systemctl list-units --all --plain --no-legend 'shop*' 'nginx*'; ps -eo user,comm | grep '^shop' || true",
      ),
    ];
    const before = machine();

    const { run_id } = await run(
      'useradd --system --home-dir /srv/shop --shell /usr/sbin/nologin shop',
    );
    await run('install -d -o shop -g shop /srv/shop /srv/shop/data');
    await edit({ path: '/srv/shop/settings', content: 'port = 1\n', owner: 'shop' });
    await edit({ path: '/etc/systemd/system/shop.service', content: unitOf('User=shop') });
    await run('systemctl daemon-reload');
    await run('systemctl enable --now shop');
    await edit({ path: SITE, content: siteSaying('shop') });
    await run(`ln -s ${SITE} /etc/nginx/sites-enabled/`);
    await reload();
    await expect.poll(pageOfSite).toBe('shop');
    expect(unitProperty('shop', 'ActiveState')).toBe('active');

    const questions = () => terminal.screen().match(/\[q\] close/g).length;
    const asked = questions();
    const undone = await undo({ since: run_id });
    expect([undone.status, undone.left, questions()], undone.question).toEqual([
      'undone',
      [],
      asked + 1,
    ]);
    expect(machine()).toEqual(before);
    await expect.poll(pageOfSite).toBe('no answer');
  });
});
