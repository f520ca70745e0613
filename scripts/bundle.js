import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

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
  });
}

/** Lets a script use TypeScript from src/, given as `export ... from` lines. */
export async function importSource(contents) {
  const folder = mkdtempSync(join(tmpdir(), 'sudo39-source-'));
  try {
    await bundle({ stdin: { contents, resolveDir: '.' }, outfile: join(folder, 'source.mjs') });
    return await import(pathToFileURL(join(folder, 'source.mjs')));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
