// Bundles src/ into dist/, which then needs nothing but Node.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundle } from './bundle.js';
import { bundleForRoot, ROLES } from './root-bundles.js';

process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

// CommonJS starts sooner than ES modules do.
const commonJs = {
  format: 'cjs',
  minify: true,
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': '__moduleUrl' },
  banner: {
    js: "'use strict'; const __moduleUrl = require('node:url').pathToFileURL(__filename);",
  },
};

// A plain call needs none of these, so they lie in files that are not even parsed until something
// does.
const LAZY_LIBRARIES = [
  '@clack/prompts',
  'execa',
  'iconv-lite',
  'jsonc-parser',
  're2js',
  'smol-toml',
];
const fileNameOf = (library) => library.replace('@', '').replace('/', '-');
const librariesApart = {
  name: 'libraries-apart',
  setup: (build) =>
    build.onResolve({ filter: new RegExp(`^(${LAZY_LIBRARIES.join('|')})$`) }, ({ path }) => ({
      path: `./lib/${fileNameOf(path)}.js`,
      external: true,
    })),
};

// The SDK's server loads Ajv for elicitInput alone, which we do not call: we check a person's
// answer ourselves.
const withoutAjv = {
  name: 'without-ajv',
  setup: (build) =>
    build.onLoad({ filter: /ajv-provider\.js$/ }, () => ({
      contents: 'export class AjvJsonSchemaValidator {}',
    })),
};

const built = await Promise.all([
  bundle({
    ...commonJs,
    entryPoints: {
      main: 'src/main.ts',
      start: 'src/start.ts',
      sudo: 'src/sudo.ts',
      detached: 'src/server/launchers/detached/main.ts',
      'preview-worker': 'src/server/approval/preview/main.ts',
    },
    outdir: 'dist',
    plugins: [librariesApart, withoutAjv],
  }),
  bundle({
    ...commonJs,
    entryPoints: LAZY_LIBRARIES.map((name) => ({ in: name, out: fileNameOf(name) })),
    outdir: 'dist/lib',
    // The main file of jsonc-parser loads its parts in a way that cannot be bundled.
    alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  }),
  // One file for each role, and readable: it is what an administrator audits before it runs as
  // root.
  ...Object.keys(ROLES).map((name) => bundleForRoot(name)),
  bundle({
    entryPoints: ['src/mcp/openclaw-plugin.ts'],
    outfile: 'dist/openclaw-plugin.mjs',
    minify: true,
  }),
]);
// One character beyond ASCII makes V8 hold the whole source in two bytes each, and esbuild leaves
// some in regular expressions.
for (const path of [
  'dist/start.js',
  ...Object.values(ROLES).flatMap(({ file }) => (file ? `dist/${file}` : [])),
]) {
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(path, readFileSync(path, 'utf8').replace(/[\u0080-\uffff]/g, escaped));
}
chmodSync('dist/main.js', 0o755);
writeFileSync('dist/package.json', '{ "type": "commonjs" }\n');

// The call is invalid, so nothing runs.
const requests = [
  [
    'initialize',
    {
      protocolVersion: '2025-06-18',
      capabilities: {},
      clientInfo: { name: 'build', version: '1' },
    },
  ],
  ['tools/list'],
  ['tools/call', { name: 'sudo_run', arguments: { command: '' } }],
];
const input = requests
  .map(([method, params], id) => `${JSON.stringify({ jsonrpc: '2.0', id, method, params })}\n`)
  .join('');
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(SUDO39_|NODE_)/.test(name)),
);
execFileSync(process.execPath, ['scripts/build/warm-up.js'], { input, env, stdio: 'pipe' });
// This adds what the sudo of `wrap` loads.
execFileSync(process.execPath, ['scripts/build/warm-up.js', '--as-sudo', '-V'], {
  env,
  stdio: 'pipe',
});

const inputs = built.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const packages = new Set(
  inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const notices = [...packages].sort().map((directory) => {
  const { name, version, license } = JSON.parse(readFileSync(`${directory}/package.json`, 'utf8'));
  const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${directory}/${file}`, 'utf8') : ''}`;
});
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', notices.join(`\n${'-'.repeat(80)}\n`));
