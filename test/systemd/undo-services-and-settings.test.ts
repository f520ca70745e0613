import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { directory, onHost, sh } from '../support/host.ts';
import { unitProperty } from '../support/systemd.ts';
import { atConsole } from '../support/undo.ts';

/**
 * A running service that notes, as it starts, what its data file holds. The data is on a small
 * disk.
 */
function newService() {
  const [disk, notes] = [directory(), `${directory()}/notes`];
  const unit = '/run/systemd/system/keeper.service';
  writeFileSync(
    unit,
    `[Service]\nExecStartPre=/bin/sh -c "head -n 1 ${disk}/data >>${notes}"\nExecStart=/bin/sleep 1000\n`,
  );
  onTestFinished(() => void sh(`systemctl stop keeper; rm ${unit}; umount ${disk}`));
  sh(`mount -t tmpfs -o size=4m,mode=755 tmpfs ${disk}
    { echo old; head -c 1M /dev/urandom; } >${disk}/data
    systemctl daemon-reload; systemctl start keeper`);
  return { disk, startedOn: () => readFileSync(notes, 'utf8').trim().split('\n') };
}

const serviceState = () => unitProperty('keeper', 'ActiveState');
const networkSettings = () =>
  sh("sysctl net.ipv4 net.ipv6.conf 2>/dev/null | grep -v '_key ='").split('\n');

onHost('promise 12: an undo and services', () => {
  test('one that stops at a full disk starts the services when it is run again', async () => {
    const [{ disk, startedOn }, { run, undo, changes }] = [newService(), await atConsole()];
    const { run_id } = await run('tee', [`${disk}/data`], { stdin: 'new\n' });
    await run('systemctl', ['stop', 'keeper']);
    sh(`head -c 3500K /dev/zero >${disk}/filler`);
    const { status, error } = await undo({ since: run_id });
    expect([status, serviceState()]).toEqual(['lost', 'inactive']);
    expect(error.message).toMatch(
      /no space left on device; keeper.service will be started when it is finished/,
    );

    sh(`rm ${disk}/filler`);
    expect([(await undo({ since: run_id })).status, serviceState()]).toEqual(['undone', 'active']);
    expect(startedOn()).toEqual(['old', 'old']);
    const asked = (await changes()).filter(({ command }) => !command.startsWith('sudo39 undo'));
    expect(asked.map(({ why_not }) => why_not)).toEqual([
      'it has been undone',
      'it has been undone',
    ]);
  });

  test('a service that was stopped for a change to its files, and started again, starts on the old files', async () => {
    const [{ disk, startedOn }, { run, undo }] = [newService(), await atConsole()];
    const { run_id } = await run('systemctl', ['stop', 'keeper']);
    await run('tee', [`${disk}/data`], { stdin: 'new\n' });
    await run('systemctl', ['start', 'keeper']);
    expect([(await undo({ since: run_id })).status, serviceState()]).toEqual(['undone', 'active']);
    expect(startedOn()).toEqual(['old', 'new', 'old']);
  });

  test('a service that writes a file of an earlier change as it stops is started again, and nothing is touched', async () => {
    const [{ disk }, { run, undo }] = [newService(), await atConsole()];
    const { run_id } = await run('systemctl', ['stop', 'keeper']);
    await run('tee', [`${disk}/data`], { stdin: 'new\n' });
    await run('tee', [`${disk}/later`], { stdin: 'kept\n' });
    sh(`echo 'ExecStop=/bin/sh -c "echo saved >>${disk}/data"' >>/run/systemd/system/keeper.service
      systemctl daemon-reload`);
    await run('systemctl', ['start', 'keeper']);

    const { status, error } = await undo({ since: run_id });
    expect([status, serviceState()]).toEqual(['denied', 'active']);
    expect(error.message).toContain(`${disk}/data has changed since`);
    expect(readFileSync(`${disk}/later`, 'utf8')).toBe('kept\n');
  });
});

onHost('promise 12: an undo and kernel settings', () => {
  test.each([
    ['sysctl', '-w', 'net.ipv4.ip_forward=1'],
    ['sysctl', '-w', 'net.ipv4.conf.all.forwarding=1'],
    ['sh', '-c', 'echo 1 | dd of=/proc/sys/net/ipv4/ip_forward'],
    ['sysctl', '-w', 'net.ipv4.neigh.lo.base_reachable_time=7'],
  ])('after %s %s %s every setting is as before', async (program, ...args) => {
    sh(`sysctl -w net.ipv4.ip_forward=0 net.ipv4.conf.all.accept_redirects=0 net.ipv4.conf.lo.forwarding=1
      sysctl -w net.ipv4.neigh.lo.base_reachable_time_ms=30500`);
    const [before, { run, undo }] = [networkSettings(), await atConsole()];
    const { run_id } = await run(program, args);
    expect(networkSettings()).not.toEqual(before);
    expect([(await undo({ run_id })).status, networkSettings()]).toEqual(['undone', before]);
  });
});
