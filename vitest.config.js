import { existsSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { presetModule } from './scripts/build/preset-loader.js';

// Vitest forks this program for each file. The systemd host runs one file at a time, and does not set TEST_NODE.
const WORKER = '/run/sudo39-host/support/worker.sh';
if (process.env.TEST_NODE && existsSync(WORKER)) process.execPath = WORKER;

export default defineConfig({
  plugins: [
    {
      name: 'text-assets',
      load: (id) => (/\.(md|sh)$/.test(id) ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))}` : undefined),
    },
    { name: 'presets', load: (id) => (id.endsWith('.toml') ? presetModule(id) : undefined) },
  ],
  test: {
    // Some suites need more than a build, which their scripts set up.
    include: [`test/${process.env.TEST_SUITE ?? '{core,person,root,server,mcp,cli,e2e}'}/**/*.test.ts`],
    coverage: {
      include: [
        'src/{core,server}/{policy,policy-file,approval}/**/*.ts',
        'src/core/{gate,protocol}/*.ts',
        'src/person/**/*.ts',
        'src/root/{.,gate,approver,windows}/*.ts',
      ],
      // These need a gate or a whole session, and the end-to-end tests run them from the bundle.
      exclude: [
        'src/core/gate/trial.ts',
        'src/person/{console/terminal,question/edit-question}.ts',
        'src/server/policy/{changes,under-gate,way-to-allow}.ts',
      ],
      reporter: ['text'],

      thresholds: { 100: true },
    },
    setupFiles: ['test/support/seed.ts'],
    // Each process takes seconds to start under Wine.
    testTimeout: process.env.TEST_SUITE === 'windows' ? 150_000 : 40_000,
    hookTimeout: 60_000,
    // Most tests wait on timers and processes, not on a processor.
    maxWorkers: 3,
  },
});
