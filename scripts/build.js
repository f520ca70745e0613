// Bundles src/ into dist/, which then needs nothing but Node.
import { chmodSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

const shared = {
  bundle: true,
  platform: 'node',
  format: 'esm',
  target: 'node20',
  loader: { '.md': 'text', '.sh': 'text' },
  // CommonJS dependencies call require, which ES modules lack.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
  logLevel: 'warning',
};

await build({ ...shared, entryPoints: ['src/main.ts'], outdir: 'dist', splitting: true, minify: true });
// One file, and readable: it is what an administrator audits before it runs as root.
await build({ ...shared, entryPoints: ['src/runner/main.ts'], outfile: 'dist/runner.mjs' });
chmodSync('dist/main.js', 0o755);
