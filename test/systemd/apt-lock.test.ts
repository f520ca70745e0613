import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { newRepository, packageState } from '../support/debs.ts';
import { predict } from '../support/effects.ts';
import { directory, onHost, sh, until } from '../support/host.ts';

/**
 * A shell line that waits until it is released, and a way to start a program that will reach it.
 */
function newHold() {
  const marks = directory();
  const line = `touch ${marks}/begun; until [ -e ${marks}/released ]; do sleep 0.05; done`;
  async function startHeld(program, args) {
    const ended = once(spawn(program, args, { stdio: 'ignore' }), 'exit');
    async function release() {
      writeFileSync(`${marks}/released`, '');
      await ended;
    }
    onTestFinished(release);
    await until(() => existsSync(`${marks}/begun`), 60_000);
    return release;
  }
  return { line, startHeld };
}

onHost('while another install is half done', () => {
  test.each(ROUTES)('%s, an earlier yes waits for the lock and runs', async (_route, hasGate) => {
    const [publish, hold] = [newRepository(), newHold()];
    publish('t-other', { postinst: hold.line });
    publish('t-app');
    sh('apt-get -qq update 2>&1');
    const under = await userUnder(hasGate, 'presets = ["apt"]\n');
    const [server, terminal] = [await under.server(), await under.console()];

    const call = server.run('apt-get', ['install', 't-app']);
    await terminal.question();
    const release = await hold.startHeld('apt-get', ['install', 't-other']);
    await terminal.press('y');
    await until(() => under.records().some(({ event }) => event === 'start'), 30_000);
    expect(packageState('t-app')).toBe('');
    await release();
    expect((await call).exit_code).toBe(0);
    expect(['t-other', 't-app'].map(packageState)).toEqual(['installed 1', 'installed 1']);
  });

  test('a dependency that the other has yet to unpack is no part of the effect', async () => {
    const [publish, hold] = [newRepository(), newHold()];
    const other = publish('t-other', { depends: 't-lib' });
    for (const name of ['t-lib', 't-app', 't-old']) publish(name);
    sh(`apt-get -qq update 2>&1; apt-get -qq install t-old 2>&1; dpkg --unpack ${other}`);
    const marksOf = (line) => predict(line.split(' ')).marks.toSorted();
    expect(predict(['apt-get', 'install', '-y', 't-app']).summary).toMatch(
      /cannot meet the dependencies/,
    );

    await hold.startHeld('apt-get', ['install', '-fy', '-o', `DPkg::Pre-Invoke::=${hold.line}`]);
    expect(marksOf('apt-get install -y t-app')).toEqual(['installs t-app']);
    expect(marksOf('apt-get remove -y t-old')).toEqual(['removes t-old']);
    expect(marksOf('apt-get install -y t-app t-lib')).toEqual(['installs t-app', 'installs t-lib']);
  });

  test('with no other program at work, setting up what is left is part of the effect', () => {
    const publish = newRepository();
    const other = publish('t-other');
    publish('t-app');
    sh(`apt-get -qq update 2>&1; dpkg --unpack ${other}`);
    expect(predict(['apt-get', 'install', '-y', 't-app']).marks).toEqual([
      'installs t-app',
      'sets up t-other',
    ]);
  });
});
