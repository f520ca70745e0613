import { readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  plugins: [
    {
      name: 'text-assets',
      load: (id) => (/\.(md|sh)$/.test(id) ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))}` : undefined),
    },
  ],
  test: {
    // The Windows tests need Wine, which scripts/test-windows.js sets up.
    include: process.env.TEST_WINE ? ['test/windows/*.test.ts'] : ['test/!(windows)/*.test.ts', 'test/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    testTimeout: 40_000,
    hookTimeout: 60_000,
    // Most tests wait on timers and processes, not on a processor.
    maxWorkers: 3,
  },
});
