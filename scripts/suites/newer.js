// Builds, then runs test/newer in a root of Debian's unstable suite, with its systemd booted and
// dnf5 as its dnf.
import { execFileSync } from 'node:child_process';
import { newerRoot } from '../hosts/newer-root.js';
import { requireCgroups, runSuiteUnderSystemd } from '../hosts/systemd-host.js';
import { hostObstacle } from '../hosts/test-host.js';
import { exitBecause } from './suite.js';

const obstacle = hostObstacle({ bringsPackages: true });
if (obstacle) exitBecause(`These tests need the test host. ${obstacle}`);
const cgroups = requireCgroups();
const root = newerRoot();
await import('../build/unless-built.js');
console.error(
  execFileSync('chroot', [root, 'dpkg-query', '--show', 'systemd', 'dnf5', 'passwd'], {
    encoding: 'utf8',
  }),
);

process.env.TEST_ROOT = root;
process.exitCode = runSuiteUnderSystemd('newer', { cgroups });
