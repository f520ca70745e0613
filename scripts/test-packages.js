// Packs everything, then runs test/packages on the test host: the packed forms, other clients and other Nodes.
import { hostObstacle, runOnHost } from './test-host.js';

const obstacle = hostObstacle();
if (obstacle) {
  console.error(`These tests need the test host. ${obstacle}`);
  process.exit(1);
}
await import('./package.js');
process.env.TEST_SUITE = 'packages';
process.exit(
  runOnHost([
    process.execPath,
    'node_modules/vitest/vitest.mjs',
    'run',
    '--testTimeout=400000',
    ...process.argv.slice(2),
  ]),
);
