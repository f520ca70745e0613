// Builds, then runs tests on the private test host inside a Debian root whose only sudo is sudo-rs.
import { testingRoot } from '../hosts/testing-root.js';

const TESTS = [
  'launchers',
  'askpass',
  'stopping',
  'gate',
  'gate-direct',
  'install',
  'self-approve',
  'host-settings',
  'sudo-failures',
];

const run = await testingRoot(['sudo-rs']);
process.exit(
  run(
    process.argv.length > 2
      ? process.argv.slice(2)
      : TESTS.map((name) => `test/e2e/${name}.test.ts`),
  ),
);
