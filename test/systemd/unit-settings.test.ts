import { appendFileSync, existsSync, mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { predict } from '../support/effects.ts';
import { cli, directory, onHost, script, sh } from '../support/host.ts';
import { addUnit, systemdVersion } from '../support/systemd.ts';

const ASSURANCE = 'The agent cannot change its unit files or programs.';
const SLEEPS = 'ExecStart=/bin/sleep 1000';
const ONCE = 'Type=oneshot\nRemainAfterExit=yes';

const restartOf = (name) => predict(['systemctl', 'restart', name]);

function expectNoAssurance(name, warning) {
  const effect = restartOf(name);
  expect(effect.shown.join('\n')).toContain(warning);
  expect(effect.shown).not.toContain(ASSURANCE);
  expect(effect).toMatchObject({ ownUnits: [], mayRunAgentsCode: true });
}

onHost('who can change what a unit runs', () => {
  test.for([
    ['ExecSearchPath', 250, (path) => `ExecSearchPath=${dirname(path)}\nExecStart=file`],
    [
      'BindReadOnlyPaths',
      233,
      (path) => `BindReadOnlyPaths=${path}:/bin/true\nExecStart=/bin/true`,
    ],
    [
      'BindPaths',
      233,
      (path) => `BindPaths=-${dirname(path)}:/mnt\nExecStart=/bin/sh -c 'cd /mnt; . ./file'`,
    ],
    [
      'ExecReloadPost',
      259,
      (path) => `ExecStart=/bin/true\nExecReload=/bin/true\nExecReloadPost=${path}`,
    ],
    ['StandardInput', 236, (path) => `StandardInput=file:${path}\nExecStart=/bin/sh`],
    [
      'Environment',
      1,
      (path) => `Environment=PATH=/bin:${dirname(path)}\nExecStart=/bin/sh -c 'PATH=$$PATH; sweep'`,
    ],
  ] as const)(
    "%s can lead to the agent's file in a directory of root's",
    ([setting, since, settingsFor]) => {
      const proof = `${directory()}/ran`;
      const fileName = setting === 'Environment' ? 'sweep' : 'file';
      const path = script(`: >${proof}`, { name: fileName, owner: 't-none', inside: directory() });
      const name = addUnit('fx-led.service', `[Service]\n${ONCE}\n${settingsFor(path)}`);
      expectNoAssurance(name, `The agent may be able to change what it runs, through ${path}.`);

      sh(`systemctl start ${name}; systemctl try-reload-or-restart ${name}`);
      expect(existsSync(proof), 'systemd ran the file').toBe(systemdVersion() >= since);
    },
  );

  test.each([
    ['one of a later systemd', 'ExecTomorrow=later', 'ExecTomorrow='],
    ['one that changes what paths mean', 'RootImage=/opt/image.raw', 'RootImage='],
    [
      'one after a comment that ends in a backslash',
      '# C:\\\n  RootImage = /opt/image.raw',
      'RootImage=',
    ],
    ['a path that only systemd can spell out', 'StandardInput=file:%h/script', 'StandardInput='],
  ])('a setting that is not followed gives no assurance: %s', (_what, setting, named) => {
    const name = addUnit('fx-odd.service', `[Service]\n${SLEEPS}\n${setting}`);
    expectNoAssurance(
      name,
      `sudo39 cannot tell whether the agent can change what it runs, since it has ${named}`,
    );
  });

  test('nor does one in a drop-in, in a transient unit, or in a file that systemd has yet to read again', () => {
    const name = addUnit('fx-odd.service', `[Service]\n${SLEEPS}`);
    const dropIn = `/run/systemd/system/${name}.d/more.conf`;
    mkdirSync(dirname(dropIn));
    writeFileSync(dropIn, '[Service]\nBindPaths=/opt:/mnt\n');
    sh(`systemctl daemon-reload; systemctl start ${name}`);
    expectNoAssurance(name, 'BindPaths=');

    writeFileSync(dropIn, '');
    utimesSync(dropIn, new Date(), new Date(Date.now() + 5000));
    expectNoAssurance(name, 'systemd still uses the old one');

    sh('systemd-run --quiet --unit=fx-passing --property=BindPaths=/opt:/mnt /bin/sleep 1000');
    expectNoAssurance('fx-passing', 'BindPaths=');
    sh('systemctl stop fx-passing');
  });

  test("ordinary settings, continued lines and the system's own units keep the assurance", () => {
    const name = addUnit(
      'fx-plain.service',
      `[Unit]\nDescription=A shop in /tmp\nConditionPathExists=!/tmp/stop\nX-Note=1\n[X-Tool]\nAnything=1
      [Service]\nExecStart=/bin/sleep \\\n# Long enough\n 1000\nPrivateTmp=yes\nStandardOutput=journal\nLimitNOFILE=999`,
    );
    for (const unit of [name, 'dbus.service', 'systemd-logind.service'])
      expect(restartOf(unit).shown, unit).toContain(ASSURANCE);
  });

  test("a unit that hands over to one of the agent's is not root's own", () => {
    const own = addUnit(
      'fx-own.service',
      `[Service]\nExecStart=${script('true', { owner: 't-none' })}`,
    );
    const name = addUnit('fx-first.service', `[Unit]\nOnFailure=${own}\n[Service]\n${SLEEPS}`);
    expect(restartOf(name).ownUnits).toEqual([]);
  });
});

onHost.each(ROUTES)('a unit with no assurance, %s', (_route, hasGate) => {
  test('gets neither t nor a, no earlier t covers it, and allow --unit warns of it', async () => {
    const { user, env, server, console } = await userUnder(hasGate, 'presets = ["systemd"]\n');
    const [agent, terminal] = [await server(), await console()];
    const name = addUnit('fx-shop.service', `[Service]\n${SLEEPS}`);
    sh(`systemctl start ${name}`);
    const first = agent.run('systemctl', ['restart', name]);
    expect(await terminal.answer('t')).toMatch(/\[t\].*\[a\]/s);
    expect((await first).exit_code).toBe(0);

    for (const setting of ['ExecTomorrow=later', `ExecSearchPath=${directory(user)}`]) {
      appendFileSync(`/run/systemd/system/${name}`, `${setting}\n`);
      sh('systemctl daemon-reload');
      const call = agent.run('systemctl', ['try-restart', name]);
      expect(await terminal.answer('n\r')).not.toMatch(/\[t\]|\[a\]|cannot change its unit/);
      expect((await call).error.code).toBe('refused');
    }

    const odd = addUnit('fx-odd.service', `[Service]\n${SLEEPS}\nExecTomorrow=later`);
    const allow = (unit) =>
      hasGate
        ? cli('root', ['allow', '--for', user, '-y', '--unit', unit])
        : cli(user, ['allow', '-y', '--unit', unit], { env });
    expect((await allow(odd)).stdout).toMatch(/warning: .*ExecTomorrow=/);
    expect((await allow(name)).stdout).toMatch(/warning: the agent may be able to change/);
  });
});
