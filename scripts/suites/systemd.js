// Builds, then runs test/systemd, or the suite that TEST_SUITE names, on the test host with real
// systemd booted inside it.
import { existsSync } from 'node:fs';
import { APT_PACKAGES, fetchAptRepository } from '../fetch/apt-repository.js';
import { requireCgroups, runSuiteUnderSystemd } from '../hosts/systemd-host.js';
import { exitBecause, requireHost } from './suite.js';

const NEEDS = {
  systemd: '/lib/systemd/systemd',
  'systemd-container': '/usr/bin/systemd-nspawn',
  'dpkg-dev': '/usr/bin/dpkg-scanpackages',
};

requireHost();
const missing = Object.keys(NEEDS).filter((name) => !existsSync(NEEDS[name]));
if (missing.length > 0)
  exitBecause(`These tests need more packages: apt-get install ${missing.join(' ')}`);
const cgroups = requireCgroups();

await import('../build/unless-built.js');
const repository = fetchAptRepository();
const suite = process.env.TEST_SUITE ?? 'systemd';
process.exitCode = runSuiteUnderSystemd(suite, { cgroups, repository, absent: APT_PACKAGES });
