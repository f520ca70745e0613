import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { directory, linesOf, onHost, sh } from '../support/host.ts';
import { addUnit } from '../support/systemd.ts';
import { atConsole } from '../support/undo.ts';

const SLEEPS = 'ExecStart=/bin/sleep 1000';
const said = (line) => predict(line.split(' '));
const stopsMachine = (line) => /machine stops/.test(`${said(line).dangers}`);

// None of these commands is run.
onHost('a unit that stops the machine', () => {
  test.each([
    'systemctl restart systemd-halt',
    'systemctl reload-or-restart systemd-kexec',
    'systemctl restart systemd-suspend',
    'systemctl start systemd-hibernate',
    'systemctl reload-or-restart poweroff.target',
    'systemctl enable --now --force reboot.target',
    'service systemd-halt restart',
  ])('%s is a danger', (line) => expect(stopsMachine(line)).toBe(true));

  test.each([
    ['its program', '', 'ExecStart=/sbin/shutdown -h now'],
    ['its shell line', '', "ExecStart=/bin/sh -c 'sleep 5; systemctl --force reboot'"],
    ['what it pulls in', 'Wants=poweroff.target', SLEEPS],
    ['what follows it', 'OnSuccess=reboot.target', 'ExecStart=/bin/true'],
    ['its action', 'SuccessAction=poweroff\nRefuseManualStop=yes', 'ExecStart=/bin/true'],
  ])('is known by %s, whatever the verb', (_how, unit, service) => {
    addUnit(
      'fx-end.service',
      `[Unit]\n${unit}\n[Service]\n${service}\n[Install]\nWantedBy=multi-user.target`,
    );
    addUnit('fx-end.timer', '[Timer]\nOnActiveSec=1');
    for (const words of [
      'start fx-end',
      'restart fx-end',
      'reload-or-restart fx-end',
      'enable fx-end',
      'enable --now fx-end',
      'start fx-end.timer',
      'restart --job-mode=fail fx-end',
    ])
      expect.soft(stopsMachine(`systemctl ${words}`), words).toBe(true);
    for (const words of ['status fx-end', 'stop fx-end', 'disable fx-end', 'mask --runtime fx-end'])
      expect.soft(stopsMachine(`systemctl ${words}`), words).toBe(false);
  });

  test('is a danger to stop or reload where that is what does it', () => {
    // Only its name says that it reboots, so that stopping the unit after the test is safe.
    const reboot = `${directory()}/reboot`;
    sh(`ln -s /bin/true ${reboot}`);
    addUnit('fx-stop.service', `[Service]\n${SLEEPS}\nExecStop=${reboot}`);
    addUnit('fx-reload.service', `[Service]\n${SLEEPS}\nExecReload=${reboot}`);
    addUnit(
      'fx-talk.service',
      '[Service]\nExecStart=/bin/echo reboot\nExecStartPre=/sbin/shutdown -c',
    );
    sh('systemctl start fx-stop fx-reload');
    for (const words of [
      'stop fx-stop',
      'restart fx-stop',
      'disable --now fx-stop',
      'reload fx-reload',
    ])
      expect.soft(stopsMachine(`systemctl ${words}`), words).toBe(true);
    for (const words of ['restart fx-reload', 'stop fx-reload', 'start fx-talk', 'restart dbus'])
      expect.soft(stopsMachine(`systemctl ${words}`), words).toBe(false);
  });
});

onHost('a pass for what can be undone', () => {
  test('restarts what is running, and asks before a restart runs a task that is not', async () => {
    const log = `${directory()}/log`;
    const task = addUnit(
      'fx-task.service',
      `[Service]\nType=oneshot\nExecStart=/bin/sh -c 'echo ran >>${log}'`,
    );
    const shop = addUnit('fx-shop.service', `[Service]\n${SLEEPS}`);
    const needy = addUnit('fx-needy.service', `[Unit]\nWants=${task}\n[Service]\n${SLEEPS}`);
    sh(`systemctl start ${shop}; systemctl start --job-mode=ignore-dependencies ${needy}`);
    const { server, terminal } = await atConsole();
    const first = server.run('systemctl', ['restart', shop]);
    await terminal.answer('p');
    await terminal.answer('u');
    await first;
    expect((await server.run('systemctl', ['try-restart', shop])).exit_code).toBe(0);

    for (const args of [
      ['restart', task],
      ['reload-or-restart', shop, task],
      ['restart', needy],
    ]) {
      const call = server.run('systemctl', args);
      expect(await terminal.answer('n\r')).toContain('Undo: in part, what its programs do stays');
      expect((await call).error.code).toBe('refused');
    }
    expect(linesOf(log)).toEqual([]);
  });

  test('does not take a restart that stops another unit for one that can be undone', () => {
    const rival = addUnit('fx-rival.service', `[Service]\n${SLEEPS}`);
    const shop = addUnit('fx-shop.service', `[Unit]\nConflicts=${rival}\n[Service]\n${SLEEPS}`);
    sh(`systemctl start ${shop}; systemctl start --job-mode=ignore-dependencies ${rival}`);
    expect(said(`systemctl restart ${shop}`)).toMatchObject({
      isRestart: false,
      stays: { undo: 'in part' },
    });
  });
});

onHost('stopping a unit that cannot be started again', () => {
  const canStart = (name) => spawnSync('systemctl', ['start', name]).status === 0;

  test('a transient unit says Undo: no', async () => {
    sh('systemd-run --quiet --unit=fx-passing /bin/sleep 1000');
    const { run } = await atConsole();
    const { question, exit_code } = await run('systemctl', ['stop', 'fx-passing']);
    expect(question).toContain('Undo: no, fx-passing.service cannot be started again');
    expect([exit_code, canStart('fx-passing')]).toEqual([0, false]);
  });

  test.each([
    ['whose file is gone', () => rmSync('/run/systemd/system/fx-shop.service')],
    [
      'that systemd knows to be gone',
      () => sh('rm /run/systemd/system/fx-shop.service; systemctl daemon-reload'),
    ],
    [
      'that is masked',
      () => sh('ln -sf /dev/null /run/systemd/system/fx-shop.service; systemctl daemon-reload'),
    ],
  ])('so does one %s', (_what, change) => {
    const name = addUnit('fx-shop.service', `[Service]\n${SLEEPS}`);
    sh(`systemctl start ${name}`);
    expect(said(`systemctl stop ${name}`).stays).toBeUndefined();
    change();
    expect(said(`systemctl stop ${name}`).stays.undo).toBe('no');
    sh(`systemctl stop ${name} 2>&1`);
    expect(canStart(name)).toBe(false);
  });

  test('and so does a unit that takes a transient one along', () => {
    const name = addUnit('fx-shop.service', `[Service]\n${SLEEPS}`);
    sh(`systemd-run --quiet --unit=fx-passing --property=Requires=${name} /bin/sleep 1000`);
    expect(said(`systemctl stop ${name}`).stays).toEqual({
      undo: 'no',
      what: 'fx-passing.service cannot be started again',
    });
  });
});
