import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { cli, directory, onHost, script, sh } from '../support/host.ts';
import { unitProperty } from '../support/systemd.ts';

function service(name, owner = 'root', more = '') {
  const unit = `[Unit]\n${more}\n[Service]\nExecStart=${script('exec sleep 1000', { owner })}\n`;
  writeFileSync(`/etc/systemd/system/${name}.service`, unit);
  sh(`systemctl daemon-reload; systemctl start ${name}`);
  return name;
}

onHost.each(ROUTES)('restarting for good, %s', (_route, hasGate) => {
  async function setUp() {
    const under = await userUnder(hasGate, 'presets = ["systemd"]\n');
    const agent = await under.server();
    const decision = async (...args) =>
      (await agent.call('sudo39_check', { command: 'systemctl', arguments: args })).decision;
    return { ...under, agent, decision };
  }

  test('a offers that unit, unless the agent can change what it or a follower runs', async () => {
    const { agent, user, decision, console } = await setUp();
    const [screen, shop, base] = [
      await console(),
      service(`shop-${user}`),
      service(`base-${user}`),
    ];
    const first = agent.run('systemctl', ['restart', shop]);
    await screen.answer('a');
    expect(await screen.answer('s')).toContain(
      `Start, restart and reload this service:\n       ${shop}.service\n`,
    );
    expect((await first).exit_code).toBe(0);
    const pid = unitProperty(shop, 'MainPID');
    expect((await agent.run('systemctl', ['try-restart', `${shop}.service`])).exit_code).toBe(0);
    expect([
      unitProperty(shop, 'MainPID') === pid,
      await decision('stop', shop),
      await decision('restart', base),
    ]).toEqual([false, 'ask', 'ask']);

    for (const unit of [service(`own-${user}`, user, `PartOf=${base}.service`), base]) {
      const call = agent.run('systemctl', ['restart', unit]);
      expect(await screen.answer('n\r')).not.toContain('[a]');
      await call;
    }
  });

  test("no service is offered that would bring back one of the agent's, once that has ended", async () => {
    const { agent, user, console } = await setUp();
    const [screen, own] = [await console(), service(`own-${user}`, user)];
    const between = service(`between-${user}`, 'root', `Wants=${own}.service`);
    const call = agent.run('systemctl', [
      'restart',
      service(`shop-${user}`, 'root', `Requires=${between}.service`),
    ]);
    expect(await screen.answer('n\r')).not.toContain('[a]');
    await call;
  });

  test("a script of the agent's is seen in a working directory of root's", async () => {
    const { agent, user, console } = await setUp();
    const screen = await console();
    for (const [at, [path, command]] of [
      ['lib/run.sh', '/bin/sh lib/run.sh'],
      ['app.py', '/bin/sleep 1000'],
    ].entries()) {
      const [top, name] = [directory(), `app${at}-${user}`];
      sh(`cd ${top}; mkdir -m 755 lib; echo 'exec sleep 1000' > ${path}; chown ${user} ${path}`);
      writeFileSync(
        `/etc/systemd/system/${name}.service`,
        `[Service]\nWorkingDirectory=${top}\nExecStart=${command}\n`,
      );
      const call = agent.run('systemctl', ['restart', name]);
      const shown = await screen.answer('n\r');
      expect([shown.includes(`through ${top}/${path}`), shown.includes('[a]')], shown).toEqual([
        true,
        false,
      ]);
      await call;
    }
  });

  test('a request under wrap runs after s, and the next one is not asked about', async () => {
    const { user, env, console } = await setUp();
    const [screen, shop] = [
      await console(),
      service(`shop-${user}`, 'root', 'Wants=network-online.target dbus.socket'),
    ];
    const script = `cd; sudo systemctl restart ${shop} && sudo service ${shop} restart`;
    const call = cli(user, ['wrap', '--', 'sh', '-c', script], { env }).then(
      ({ exitCode }) => exitCode,
    );
    await screen.answer('a');
    await screen.answer('s');
    expect(await call).toBe(0);
  });

  test('sudo39 allow --unit adds one, and warns of what the agent can change', async () => {
    const { user, env, decision } = await setUp();
    const allow = (unit) =>
      hasGate
        ? cli('root', ['allow', '--for', user, '-y', '--unit', unit])
        : cli(user, ['allow', '-y', '--unit', unit], { env });
    const shop = service(`shop-${user}`);
    const { exitCode, stdout } = await allow(`${shop}.service`);
    expect([exitCode, stdout.includes('warning'), await decision('reload', shop)]).toEqual([
      0,
      false,
      'allow',
    ]);
    expect((await allow(service(`own-${user}`, user))).stdout).toMatch(
      /warning: the agent may be able to change/,
    );
    expect((await allow('no-such')).stdout).toMatch(/warning: .*no-such/);
  });
});
