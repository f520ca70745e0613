import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { presetModule } from './preset-loader.js';

const presetsAsJson = {
  name: 'presets-as-json',
  setup: (build) =>
    build.onLoad({ filter: /\.toml$/ }, ({ path }) => ({ contents: presetModule(path) })),
};

export function bundle(options) {
  return build({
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
    metafile: true,
    ...options,
    plugins: [presetsAsJson, ...(options.plugins ?? [])],
  });
}

/** What source.ts exports. Node 20 cannot import TypeScript by itself. */
export async function importSource() {
  const directory = mkdtempSync(join(tmpdir(), 'sudo39-source-'));
  try {
    await bundle({
      entryPoints: ['scripts/build/source.ts'],
      outfile: join(directory, 'source.mjs'),
    });
    return await import(pathToFileURL(join(directory, 'source.mjs')));
  } finally {
    rmSync(directory, { recursive: true });
  }
}
