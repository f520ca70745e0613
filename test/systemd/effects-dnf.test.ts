import { readdirSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { onHost } from '../support/host.ts';
import { addRpmRepository, checkDnf, publishRpm, refreshRpms } from '../support/rpms.ts';
import { aptInstall } from '../support/systemd.ts';

const LONG = 't-a-name-so-long-that-dnf-goes-on-in-the-next-line-of-its-table';

onHost('what dnf would do', () => {
  beforeAll(() => {
    aptInstall('dnf', 'rpm', 'createrepo-c');
    addRpmRepository();
  });

  test('it names every package that comes and goes', () => {
    publishRpm(LONG, 1);
    publishRpm('t-shop', 1, `Requires: ${LONG}`);
    publishRpm('t-rival', 1, 'Conflicts: t-shop');
    expect(predict(['dnf', 'install', '-y', 't-shop']).summary).toBe(
      'unknown: dnf must fetch its lists first',
    );
    refreshRpms();
    expect(checkDnf('dnf install -y t-shop')).toMatchObject({
      details: ['  installs t-shop 1-1', `  installs ${LONG} 1-1`],
      stays: { undo: 'in part' },
    });
    expect(checkDnf('dnf install -y t-typo').summary).toMatch(
      /^nothing, unless .* offer no t-typo$/,
    );
    expect(predict(['dnf', 'remove', '-y', LONG]).dangers).toEqual([
      'it removes t-shop, which the command does not name.',
    ]);
    expect(checkDnf('dnf -y install --allowerasing t-rival').stays.undo).toBe('no');
    publishRpm('t-heir', 1, 'Obsoletes: t-rival < 2');
    refreshRpms();
    expect(checkDnf('dnf upgrade -y').marks).toEqual(['installs t-heir', 'removes t-rival']);
    publishRpm('t-heir', 2);
    refreshRpms();
    expect(checkDnf('dnf update -y').summary).toBe('upgrades 1 package: t-heir');
    expect(checkDnf('dnf remove -y t-heir').dangers).toEqual([]);
    expect(checkDnf('dnf remove -y t-heir').summary).toBe('nothing: no package would change');
    expect(readdirSync('/tmp').filter((name) => name.startsWith('sudo39-dnf'))).toEqual([]);
  });

  test("a package file, an address or a setting of the agent's is unknown", () => {
    for (const word of [
      'x.rpm',
      './x',
      'https://example.com/x',
      '--setopt=pluginpath=/tmp',
      '-c/tmp/x',
      '@group',
    ])
      expect(predict(['dnf', 'install', '-y', word]).kind).toBe('unknown');
  });
});
