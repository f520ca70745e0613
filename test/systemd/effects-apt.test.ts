import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { newRepository } from '../support/debs.ts';
import { predict } from '../support/effects.ts';
import { directory, onHost, sh, until } from '../support/host.ts';
import { packageChanges, predictAndRun } from '../support/system-effects.ts';

const installed = () =>
  Object.fromEntries(
    [...sh('dpkg-query -l').matchAll(/^.i +(\S+) +(\S+)/gm)].map(([, name, version]) => [
      name,
      version,
    ]),
  );
const refresh = () => sh('apt-get -qq update 2>&1');

function check(line) {
  const { effect, before, after, said } = predictAndRun(line, installed);
  const marks = (effect.marks ?? []).map((mark) => mark.replace('purges', 'removes'));
  expect(marks.filter((mark) => !mark.startsWith('reinstalls')).sort(), said).toEqual(
    packageChanges(before, after),
  );
  return effect;
}

function publishShop() {
  const publish = newRepository();
  publish('t-lib');
  publish('t-shop', { depends: 't-lib' });
  publish('t-rival', { fields: ['Conflicts: t-shop'] });
  refresh();
  return publish;
}

onHost('what apt would do', () => {
  test('installs, conflicts and removals name every package', () => {
    publishShop();
    // So that autoremove leaves the machine's own packages to the other tests.
    sh('apt-mark showauto | xargs -r apt-mark manual');
    expect(check('apt-get install -y t-shop')).toMatchObject({
      summary: 'installs 2 packages: t-shop and t-lib',
      dangers: [],
      stays: { undo: 'in part' },
    });
    expect(check('apt install -y t-shop').summary).toBe('nothing: no package would change');
    expect(check('apt reinstall -y t-shop')).toMatchObject({
      marks: ['reinstalls t-shop'],
      stays: { undo: 'no' },
    });
    expect(check('apt -o APT::Get::Assume-Yes=true install t-rival')).toMatchObject({
      summary: 'removes 1 package: t-shop',
      shown: ['It also installs 1 package: t-rival'],
      dangers: ['it removes t-shop, which the command does not name.'],
      stays: { undo: 'no' },
    });
    expect(check('apt-get autoremove -y').marks).toContain('removes t-lib');
    expect(check('apt-get -qq install t-shop t-rival-').dangers).toEqual([]);
    expect(check('apt-get install -y t-lib').summary).toMatch(
      /^installs nothing, and marks t-lib as wanted/,
    );
    expect(sh('apt-mark showmanual t-lib')).toBe('t-lib\n');
    expect(check('apt purge -y t-lib')).toMatchObject({
      summary: 'purges 2 packages: t-lib and t-shop',
      destroys: 'the configuration and data of t-lib and t-shop',
    });
  });

  test("apt's upgrade installs new packages, and apt-get's does not", () => {
    const publish = publishShop();
    sh('apt-get -qq install t-shop 2>&1');
    publish('t-new');
    publish('t-shop', { version: '2', depends: 't-lib, t-new' });
    expect(check('apt update').summary).toMatch(/^refreshes the lists/);
    // The host's own repository may be newer than the machine.
    writeFileSync(
      '/etc/apt/preferences.d/test',
      'Package: /^([^t]|t[^-])/\nPin: version *\nPin-Priority: -1\n',
    );
    onTestFinished(() => rmSync('/etc/apt/preferences.d/test'));
    expect(check('apt-get upgrade -y').summary).toBe('nothing: no package would change');
    expect(check('apt upgrade -y').details).toEqual([
      '  upgrades t-shop 1 to 2',
      '  installs t-new 1',
    ]);
    expect(check('apt install -y t-shop=1').summary).toBe(
      'nothing: apt would need --allow-downgrades, so it fails',
    );
    expect(check('apt install -y --allow-downgrades t-shop=1').summary).toBe(
      'downgrades 1 package: t-shop',
    );
    expect(check('apt-get dist-upgrade -y').summary).toBe('upgrades 1 package: t-shop');
    check('apt-get clean');
  });

  test('what apt refuses is a known effect', () => {
    publishShop();
    expect(check('apt install -y t-shop t-typo').summary).toBe(
      "nothing: apt's lists offer no t-typo, so it fails",
    );
    writeFileSync('/var/lib/dpkg/updates/0000', '');
    onTestFinished(() => rmSync('/var/lib/dpkg/updates/0000', { force: true }));
    expect(check('apt install -y t-shop').summary).toMatch(/dpkg was interrupted/);
    rmSync('/var/lib/dpkg/updates/0000');
    expect(check('apt install -y t-shop=9').summary).toMatch(/lack that version/);
    expect(check('apt-get install -y t-shop t-rival').summary).toMatch(
      /cannot meet the dependencies/,
    );
    expect(predict(['apt', 'install', 't-shop']).shown).toContain(
      'Without -y, apt may stop at its own question instead.',
    );
  });

  test('removing procps takes SSH with it', () => {
    const { dangers, marks } = predict(['apt-get', 'remove', '-y', 'procps']);
    expect(dangers[0]).toBe('it removes openssh-server, so nobody could log in over SSH.');
    expect(marks).toContain('removes openssh-server');
  });

  test("no hook, setting or package file of the agent's is used", () => {
    const deb = newRepository()('t-local');
    const [place, proof] = [directory(), `${directory()}/ran`];
    sh(`chmod 777 ${proof.replace('/ran', '')}`);
    writeFileSync(`${place}/conf`, `APT::Install::Pre-Invoke { "touch ${proof}"; };`);
    for (const words of [
      ['-o', `AptCli::Hooks::Install::=touch ${proof}`],
      ['-c', `${place}/conf`],
      [deb],
      ['-y', 'no'],
    ])
      expect(predict(['apt', 'install', 'nginx', ...words]).kind).toBe('unknown');
    expect(existsSync(proof)).toBe(false);
  });

  test('it answers while another apt holds the lock', async () => {
    const [publish, place] = [newRepository(), directory()];
    publish('t-slow', {
      postinst: `touch ${place}/started; until [ -e ${place}/go ]; do sleep 0.1; done`,
    });
    publish('t-next');
    refresh();
    const ended = once(spawn('apt-get', ['-qq', 'install', 't-slow'], { stdio: 'ignore' }), 'exit');
    await until(() => existsSync(`${place}/started`));
    const during = predict(['apt-get', 'install', '-y', 't-next']);
    writeFileSync(`${place}/go`, '');
    await ended;
    expect(during.marks).toContain('installs t-next');
    expect(during.shown.at(-1)).toMatch(/^Another program holds apt's lock/);
    expect(check('apt-get install -y t-next').shown).toEqual([]);
  });
});
