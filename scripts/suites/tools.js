// Builds, then runs tests on Debian's testing suite in a German locale, once for each set of tools
// that root may find. TEST_TOOL_SET=busybox picks one.
import { readdirSync } from 'node:fs';
import { testingRoot } from '../hosts/testing-root.js';

const TOOL_SETS = ['gnu', 'uutils', 'busybox'];
const PROOF = 'test/e2e/tool-set.test.ts';
const EDIT_SUITE = readdirSync('test/e2e')
  .filter((name) => /^edit.*\.test\.ts$/.test(name))
  .map((name) => `test/e2e/${name}`);
const ORACLES = readdirSync('test/effects')
  .filter((name) => /oracle.*\.test\.ts$/.test(name))
  .map((name) => `test/effects/${name}`);
const UNDO = 'test/undo/undo-property.test.ts';
// To save time. The other routes run the same script as sudo does.
const GATE_AND_SUDO = ['-t', '^(?!.*through (doas|pkexec|root)\\b)'];

const { TEST_TOOL_SET: picked } = process.env;
if (picked && !TOOL_SETS.includes(picked)) {
  console.error(`TEST_TOOL_SET is ${picked}, but must be one of ${TOOL_SETS.join(', ')}.`);
  process.exit(2);
}
const given = process.argv.slice(2);
const namesTests = given.some((word) => /^(-t|--testNamePattern)/.test(word));
const args = [
  PROOF,
  ...(given.length > 0 ? given : [...EDIT_SUITE, ...ORACLES, UNDO]),
  ...(namesTests ? [] : GATE_AND_SUDO),
];

const run = await testingRoot(['sudo-rs', 'coreutils', 'rust-coreutils', 'busybox']);
const failed = (picked ? [picked] : TOOL_SETS).filter((toolSet) => {
  console.error(`With ${toolSet} tools:`);
  return run(args, { TEST_HOST_TOOLS: toolSet, TEST_HOST_LANG: 'de_DE.UTF-8' }) !== 0;
});
if (failed.length > 0) console.error(`The tests failed with these tools: ${failed.join(', ')}.`);
process.exit(failed.length > 0 ? 1 : 0);
