import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { directory, file, onHost, sh } from '../support/host.ts';
import { packageChanges, predictAndRun } from '../support/system-effects.ts';
import { aptInstall } from '../support/systemd.ts';

const REPOSITORY = '/opt/fx-rpms';
const LONG = 't-a-name-so-long-that-dnf-goes-on-in-the-next-line-of-its-table';

function publish(name, version, fields = '') {
  const spec = `Name: ${name}\nVersion: ${version}\nRelease: 1\nSummary: A test\nLicense: MIT\nBuildArch: noarch\n${fields}\n%description\n%files\n`;
  sh(
    `rpmbuild --quiet -bb -D '_rpmdir ${REPOSITORY}' -D '_topdir ${directory()}' ${file(spec, { name: 't.spec' })} 2>&1`,
  );
}

const refresh = () => sh(`createrepo_c -q ${REPOSITORY}; dnf -q makecache --refresh 2>&1`);
const installed = () =>
  Object.fromEntries(
    [...sh("rpm -qa --qf '%{NAME} %{VERSION}\n'").matchAll(/(\S+) (\S+)/g)].map((row) => row.slice(1)),
  );

function check(line) {
  const { effect, before, after, said } = predictAndRun(line, installed);
  expect((effect.marks ?? []).toSorted(), said).toEqual(packageChanges(before, after));
  return effect;
}

onHost('what dnf would do', () => {
  beforeAll(() => {
    aptInstall('dnf', 'rpm', 'createrepo-c');
    mkdirSync('/etc/yum.repos.d', { recursive: true });
    writeFileSync('/etc/yum.repos.d/test.repo', `[test]\nname=test\nbaseurl=file://${REPOSITORY}\ngpgcheck=0\n`);
  });

  test('it names every package that comes and goes', () => {
    publish(LONG, 1);
    publish('t-shop', 1, `Requires: ${LONG}`);
    publish('t-rival', 1, 'Conflicts: t-shop');
    expect(predict(['dnf', 'install', '-y', 't-shop']).summary).toBe('unknown: dnf must fetch its lists first');
    refresh();
    expect(check('dnf install -y t-shop')).toMatchObject({
      details: ['  installs t-shop 1-1', `  installs ${LONG} 1-1`],
      stays: { undo: 'in part' },
    });
    expect(check('dnf install -y t-typo').summary).toMatch(/^nothing, unless .* offer no t-typo$/);
    expect(predict(['dnf', 'remove', '-y', LONG]).dangers).toEqual([
      'it removes t-shop, which the command does not name.',
    ]);
    expect(check('dnf -y install --allowerasing t-rival').stays.undo).toBe('no');
    publish('t-heir', 1, 'Obsoletes: t-rival < 2');
    refresh();
    expect(check('dnf upgrade -y').marks).toEqual(['installs t-heir', 'removes t-rival']);
    publish('t-heir', 2);
    refresh();
    expect(check('dnf update -y').summary).toBe('upgrades 1 package: t-heir');
    expect(check('dnf remove -y t-heir').dangers).toEqual([]);
    expect(check('dnf remove -y t-heir').summary).toBe('nothing: no package would change');
    expect(readdirSync('/tmp').filter((name) => name.startsWith('sudo39-dnf'))).toEqual([]);
  });

  test("a package file, an address or a setting of the agent's is unknown", () => {
    for (const word of ['x.rpm', './x', 'https://example.com/x', '--setopt=pluginpath=/tmp', '-c/tmp/x', '@group'])
      expect(predict(['dnf', 'install', '-y', word]).kind).toBe('unknown');
  });
});
