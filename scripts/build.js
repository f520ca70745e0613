// Bundles src/ into dist/, which then needs nothing but Node.
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundle } from './bundle.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

const built = await Promise.all([
  bundle({ entryPoints: ['src/main.ts'], outdir: 'dist', splitting: true, minify: true }),
  // One file, and readable: it is what an administrator audits before it runs as root.
  bundle({ entryPoints: ['src/runner/main.ts'], outfile: 'dist/runner.mjs' }),
  bundle({ entryPoints: ['src/mcp/openclaw-plugin.ts'], outdir: 'dist', minify: true }),
]);
chmodSync('dist/main.js', 0o755);

const inputs = built.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
const notices = [...packages].sort().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
});
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', notices.join(`\n${'-'.repeat(80)}\n`));
