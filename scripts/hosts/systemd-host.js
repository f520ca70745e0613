// Runs a suite on the test host with real systemd booted inside it.
import { mkdtempSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { exitBecause, runSuite } from '../suites/suite.js';

/** A cgroup's files cannot be deleted: they go with their directory. */
function removeCgroup(path) {
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) removeCgroup(join(path, entry.name));
  }
  rmdirSync(path);
}

/** Where cgroup2 is mounted. Without it, this script ends. */
export function requireCgroups() {
  const cgroups = /^\S+ (\S+) cgroup2 rw/m.exec(readFileSync('/proc/mounts', 'utf8'))?.[1];
  if (!cgroups)
    exitBecause('These tests need a writable cgroup2 mount, and /proc/mounts shows none.');
  return cgroups;
}

/**
 * Runs test/NAME, and returns the exit code. The host's apt offers `repository`, and starts without
 * the packages `absent`.
 */
export function runSuiteUnderSystemd(name, { cgroups, repository = '', absent = [] }) {
  // Ctrl-C reaches the host too and shuts it down. We outlive it, to remove its cgroup.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  const cgroup = mkdtempSync(join(cgroups, 'sudo39-test-'));
  try {
    const boot = ['bash', 'test/support/systemd-host.sh', cgroup, repository, absent.join(' ')];
    // The files share one service manager and one dpkg lock.
    const options = ['--no-file-parallelism', '--testTimeout=120000', '--hookTimeout=180000'];
    return runSuite(name, { node: [...boot, '/run/sudo39-host/bin/node'], options });
  } finally {
    removeCgroup(cgroup);
  }
}
