// What the suites that cannot run without the test host share.
import { hostObstacle, runOnHost } from '../hosts/test-host.js';

export function exitBecause(obstacle) {
  console.error(obstacle);
  process.exit(1);
}

export function requireHost() {
  const obstacle = hostObstacle();
  if (obstacle) exitBecause(`These tests need the test host. ${obstacle}`);
}

/**
 * Runs test/NAME with this script's arguments, and returns the exit code. `node` is the words that
 * start Node.
 */
export function runSuite(name, { node = [process.execPath], options = [] } = {}) {
  process.env.TEST_SUITE = name;
  return runOnHost([
    ...node,
    'node_modules/vitest/vitest.mjs',
    'run',
    ...options,
    ...process.argv.slice(2),
  ]);
}
