// Builds, then runs test/systemd, or the suite that TEST_SUITE names, on the test host with real systemd booted inside it.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { APT_PACKAGES, fetchAptRepository } from '../fetch/apt-repository.js';
import { exitBecause, requireHost, runSuite } from './suite.js';

const NEEDS = {
  systemd: '/lib/systemd/systemd',
  'systemd-container': '/usr/bin/systemd-nspawn',
  'dpkg-dev': '/usr/bin/dpkg-scanpackages',
};

/** A cgroup's files cannot be deleted: they go with their directory. */
function removeCgroup(path) {
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) removeCgroup(join(path, entry.name));
  }
  rmdirSync(path);
}

requireHost();
const missing = Object.keys(NEEDS).filter((name) => !existsSync(NEEDS[name]));
if (missing.length > 0) exitBecause(`These tests need more packages: apt-get install ${missing.join(' ')}`);
const cgroups = /^\S+ (\S+) cgroup2 rw/m.exec(readFileSync('/proc/mounts', 'utf8'))?.[1];
if (!cgroups) exitBecause('These tests need a writable cgroup2 mount, and /proc/mounts shows none.');

await import('../build/unless-built.js');
const repository = fetchAptRepository();

// Ctrl-C reaches the host too and shuts it down. We outlive it, to remove its cgroup.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
const cgroup = mkdtempSync(join(cgroups, 'sudo39-test-'));
try {
  const boot = ['bash', 'test/support/systemd-host.sh', cgroup, repository, APT_PACKAGES.join(' ')];
  // The files share one service manager and one dpkg lock.
  const options = ['--no-file-parallelism', '--testTimeout=120000', '--hookTimeout=180000'];
  process.exitCode = runSuite(process.env.TEST_SUITE ?? 'systemd', {
    node: [...boot, '/run/sudo39-host/bin/node'],
    options,
  });
} finally {
  removeCgroup(cgroup);
}
