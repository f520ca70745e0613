import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { presetModule } from './scripts/build/preset-loader.js';

// Vitest forks this program for each file. The systemd host runs one file at a time, and does not set TEST_NODE.
const WORKER = '/run/sudo39-host/support/worker.sh';
if (process.env.TEST_NODE && existsSync(WORKER)) process.execPath = WORKER;

const ORDINARY = '{core,effects,undo,ui,root,server,mcp,cli,e2e}';
const COVERING = '{core,effects,ui,root,server/approval,server/policy}';
const DECIDING =
  'src/{{core,server}/{policy,policy-file,approval},core/{gate,protocol},ui/console,root,root/{gate,approver,windows}}/*.ts';
const WORDING = 'src/ui/{denial,policy,question}/*.ts';
const testsIn = (folders) => `test/${folders}/**/*.test.ts`;

/** Some short end-to-end files wait for a minute. Started last, they would leave the processors idle. */
class EndToEndFirst extends BaseSequencer {
  async sort(files) {
    const isEndToEnd = ({ moduleId }) => moduleId.includes('/test/e2e/');
    return (await super.sort(files)).sort((one, other) => isEndToEnd(other) - isEndToEnd(one));
  }
}

export default defineConfig({
  plugins: [
    {
      name: 'text-assets',
      load: (id) =>
        /\.(md|sh)$/.test(id)
          ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))}`
          : undefined,
    },
    { name: 'presets', load: (id) => (id.endsWith('.toml') ? presetModule(id) : undefined) },
  ],
  test: {
    // Some suites need more than a build, which their scripts set up.
    include: [
      testsIn(
        process.env.TEST_SUITE ?? (process.argv.includes('--coverage') ? COVERING : ORDINARY),
      ),
    ],
    // .ci/run has run these already, for their coverage.
    exclude: process.env.TEST_SKIP_COVERING ? [testsIn(COVERING)] : [],
    sequence: { sequencer: EndToEndFirst },
    coverage: {
      include: [DECIDING, WORDING],
      // These need a gate or a whole session, and the end-to-end tests run them from the bundle.
      exclude: [
        'src/core/gate/trial.ts',
        'src/root/gate/start.ts',
        'src/ui/{console/terminal,question/edit-question}.ts',
        'src/server/policy/{changes,under-gate,way-to-allow}.ts',
      ],
      reporter: ['text'],
      // Effects and undo are held to the real programs instead, mostly on other hosts.
      thresholds: { [DECIDING]: { 100: true }, [WORDING]: { branches: 85 } },
    },
    setupFiles: ['test/support/seed.ts'],
    // Each process takes seconds to start under Wine.
    testTimeout: process.env.TEST_SUITE === 'windows' ? 150_000 : 90_000,
    hookTimeout: 60_000,
    // An end-to-end file waits for half of its time or more. The other suites start heavier programs.
    maxWorkers: process.env.TEST_SUITE ? 3 : Math.min(8, 2 * availableParallelism()),
  },
});
