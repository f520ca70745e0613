import { mkdirSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { directory, file, sh } from './host.ts';
import { packageChanges, predictAndRun } from './system-effects.ts';

const REPOSITORY = '/opt/fx-rpms';

/** Gives dnf a repository of the tests' own. */
export function addRpmRepository() {
  mkdirSync('/etc/yum.repos.d', { recursive: true });
  writeFileSync(
    '/etc/yum.repos.d/test.repo',
    `[test]\nname=test\nbaseurl=file://${REPOSITORY}\ngpgcheck=0\n`,
  );
}

/** Builds a package with no files. dnf sees it after `refreshRpms`. */
export function publishRpm(name, version, fields = '', scripts = '') {
  const head = `Name: ${name}\nVersion: ${version}\nRelease: 1\nSummary: A test\nLicense: MIT\nBuildArch: noarch`;
  const spec = file(`${head}\n${fields}\n%description\n%files\n${scripts}\n`, { name: 't.spec' });
  sh(`rpmbuild --quiet -bb -D '_rpmdir ${REPOSITORY}' -D '_topdir ${directory()}' ${spec} 2>&1`);
}

export const refreshRpms = () =>
  sh(`createrepo_c -q ${REPOSITORY}; dnf -q makecache --refresh 2>&1`);

/** Each package's version, by its name. */
export function installedRpms() {
  const rows = sh("rpm -qa --qf '%{NAME} %{VERSION}\n'").matchAll(/(\S+) (\S+)/g);
  return Object.fromEntries([...rows].map((row) => row.slice(1)));
}

/**
 * Predicts, runs the real dnf, and compares the packages that came and went. Returns the
 * prediction.
 */
export function checkDnf(line) {
  const { effect, before, after, said } = predictAndRun(line, installedRpms);
  const marks = (effect.marks ?? []).filter((mark) => !mark.startsWith('reinstalls'));
  expect(marks.sort(), said).toEqual(packageChanges(before, after));
  return effect;
}
