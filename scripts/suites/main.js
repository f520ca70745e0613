// Builds, then runs the tests: on the private test host if possible, and otherwise those that need none.
import { spawnSync } from 'node:child_process';
import { hostObstacle, runOnHost, TEST_TOOLS } from '../hosts/test-host.js';

await import('../build/unless-built.js');
// Node reads these certificates at every start, and no test here goes online.
delete process.env.NODE_EXTRA_CA_CERTS;
const vitest = [
  process.execPath,
  'node_modules/vitest/vitest.mjs',
  'run',
  ...process.argv.slice(2),
];
const obstacle = hostObstacle({ tools: TEST_TOOLS });
if (obstacle === undefined) process.exit(runOnHost(vitest));

const { status } = spawnSync(vitest[0], vitest.slice(1), { stdio: 'inherit' });
console.error(
  `\nSkipped every test against real sudo, doas and pkexec, since there is no test host. ${obstacle}`,
);
const mustHaveHost = process.env.CI && process.platform === 'linux';
if (mustHaveHost) console.error('In CI that is a failure.');
process.exit(mustHaveHost ? 1 : (status ?? 1));
