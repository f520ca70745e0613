// Builds, then runs the tests on the private test host. Only where root is not to be had does it
// settle for the tests that need no host, and then it says so.
import { spawnSync } from 'node:child_process';
import { hostObstacle, missingTools, runOnHost } from '../hosts/test-host.js';
import { exitBecause } from './suite.js';

const isLinux = process.platform === 'linux';
const mustRunAll = isLinux && Boolean(process.env.CI);
const mustHaveHost = mustRunAll || (isLinux && process.getuid() === 0);

const obstacle = hostObstacle();
if (obstacle && mustHaveHost) exitBecause(`No test ran, since there is no test host. ${obstacle}`);

const missing = missingTools();
const install = `apt-get install ${missing.join(' ')}`;
if (missing.length > 0 && mustRunAll) exitBecause(`No test ran, since CI skips none: ${install}`);

await import('../build/unless-built.js');
// Node reads these certificates at every start, and no test here goes online.
delete process.env.NODE_EXTRA_CA_CERTS;
const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];

if (obstacle) {
  const { status } = spawnSync(process.execPath, vitest, { stdio: 'inherit' });
  console.error(
    `\nThe tests against real sudo, doas and pkexec did not run, since there is no test host. ${obstacle}`,
  );
  process.exit(status ?? 1);
}

const status = runOnHost([process.execPath, ...vitest]);
if (missing.length > 0) console.error(`\nSome tests may have been skipped. To run all: ${install}`);
process.exit(status);
