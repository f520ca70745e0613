import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { directory, onHost, sh, until } from '../support/host.ts';
import {
  addRpmRepository,
  checkDnf,
  installedRpms,
  publishRpm,
  refreshRpms,
} from '../support/rpms.ts';
import { atConsole } from '../support/undo.ts';

const LONG =
  't-a-name-so-long-that-it-does-not-fit-the-eighty-columns-of-the-table-that-dnf-prints';

onHost('what dnf5 would do', () => {
  beforeAll(addRpmRepository);

  test('it names every package that comes and goes', () => {
    publishRpm(LONG, 1);
    publishRpm('t-shop', 1, `Requires: ${LONG}\nRecommends: t-extra3.11`);
    publishRpm('t-extra3.11', 1);
    publishRpm('t-rival', 1, 'Conflicts: t-shop');
    expect(predict(['dnf5', 'install', '-y', 't-shop']).summary).toBe(
      'unknown: dnf must fetch its lists first',
    );
    refreshRpms();
    expect(checkDnf('dnf5 install -y t-shop')).toMatchObject({
      details: ['  installs t-shop 1-1', `  installs ${LONG} 1-1`, '  installs t-extra3.11 1-1'],
      stays: { undo: 'in part' },
    });
    expect(checkDnf('dnf reinstall -y t-shop')).toMatchObject({
      marks: ['reinstalls t-shop'],
      dangers: [],
    });
    expect(predict(['dnf', 'remove', '-y', '--no-autoremove', LONG]).dangers).toEqual([
      'it removes t-shop, which the command does not name.',
    ]);
    publishRpm('t-shop', 2, `Requires: ${LONG}\nObsoletes: t-extra3.11 < 2`);
    refreshRpms();
    expect(checkDnf('dnf upgrade -y -x t-shop').summary).toMatch(/^nothing, unless/);
    expect(checkDnf('dnf upgrade -y').marks).toEqual(['upgrades t-shop', 'removes t-extra3.11']);
    expect(checkDnf('dnf downgrade -y t-shop').summary).toBe('downgrades 1 package: t-shop');
    expect(checkDnf('dnf -y install --allowerasing t-rival').stays.undo).toBe('no');
    checkDnf('dnf autoremove -y');
    expect(checkDnf('dnf remove -y t-rival').dangers).toEqual([]);
    expect(checkDnf('dnf remove -y t-rival').summary).toBe('nothing: no package would change');
  });

  test('what it cannot install is left out, and what it would refuse is not predicted', () => {
    publishRpm('t-broken', 1, 'Requires: t-absent');
    for (const name of ['t-one', 't-two']) publishRpm(name, 1);
    refreshRpms();
    expect(checkDnf('dnf install -y t-typo t-one t-other').summary).toMatch(
      /^nothing, .* no t-typo and t-other$/,
    );
    expect(checkDnf('dnf install -y --skip-unavailable t-typo t-one').marks).toEqual([
      'installs t-one',
    ]);
    expect(checkDnf('dnf install -y --skip-broken t-broken t-two').marks).toEqual([
      'installs t-two',
    ]);
    for (const line of ['dnf install -y t-broken', 'dnf -y --allowerasing install t-one'])
      expect(predict(line.split(' ')).summary, line).toMatch(/^unknown: dnf could not try it out/);
  });

  test('a look leaves no log behind', () => {
    const logSize = () => statSync('/var/log/dnf5.log').size;
    const before = logSize();
    expect(predict(['dnf', 'remove', '-y', 't-typo']).kind).toBe('changes');
    expect(logSize()).toBe(before);
    expect(readdirSync('/tmp').filter((name) => name.startsWith('sudo39-dnf'))).toEqual([]);
  });

  test('removing SSH is a danger that no timed yes covers, and an install can be undone', async () => {
    publishRpm('openssh-server', 1);
    for (const name of ['t-spare', 't-new']) publishRpm(name, 1);
    refreshRpms();
    sh('dnf -qy install openssh-server t-spare 2>&1');
    const { server, terminal, run, undo } = await atConsole('presets = ["dnf"]\n');

    const installed = await run('dnf5', ['install', 't-new']);
    expect(installed.question).toContain('Effect: installs 1 package: t-new');
    expect(installedRpms()).toHaveProperty('t-new');
    await undo({ run_id: installed.run_id });
    expect(installedRpms()).not.toHaveProperty('t-new');

    const harmless = server.run('dnf5', ['remove', 't-spare']);
    await terminal.answer('t');
    expect((await harmless).exit_code).toBe(0);
    const harmful = server.run('dnf5', ['remove', 'openssh-server']);
    const question = await terminal.answer('n\r');
    expect(question).toContain('Danger: it removes openssh-server');
    expect(question).not.toContain('[t]');
    expect((await harmful).error.code).toBe('refused');
  });

  test('a yes to an install, used while another is half done, waits for the lock and runs', async () => {
    const marks = directory();
    const waitForRelease = `io.open("${marks}/begun", "w"):close()
      while not posix.access("${marks}/released") do posix.sleep(1) end`;
    publishRpm('t-slow', 1, '', `%post -p <lua>\n${waitForRelease}`);
    publishRpm('t-next', 1);
    refreshRpms();
    const release = () => writeFileSync(`${marks}/released`, '');
    onTestFinished(release);
    const { server, terminal, records } = await atConsole('presets = ["dnf"]\n');

    const call = server.run('dnf', ['install', 't-next']);
    expect(await terminal.question()).toContain('Effect: installs 1 package: t-next');
    const otherEnded = once(spawn('dnf', ['-y', 'install', 't-slow'], { stdio: 'ignore' }), 'exit');
    await until(() => existsSync(`${marks}/begun`), 60_000);
    await terminal.press('y');
    await until(() => records().some(({ event }) => event === 'start'), 30_000);
    release();
    await otherEnded;
    expect((await call).exit_code).toBe(0);
    expect(installedRpms()).toMatchObject({ 't-slow': '1', 't-next': '1' });
  });
});
