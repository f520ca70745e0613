// Builds every package into release/. Each holds the built server, since no host builds at install.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { listOffer } from '../docs/connect.js';
import { fetchPackages } from '../fetch/fetch-packages.js';

await import('./unless-built.js');
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const { version, description, files } = readJson('package.json');
const manifest = (path) => ({ ...readJson(`packaging/${path}`), version, description });
const run = (file, ...args) =>
  execFileSync(file, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

function stage(name, manifests) {
  const directory = join('release', name);
  for (const path of [...files, 'README.md', 'LICENSE'])
    cpSync(path, join(directory, path), { recursive: true });
  for (const [path, content] of Object.entries({
    'package.json': { name: 'sudo39', version, type: 'module' },
    ...manifests,
  })) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), `${JSON.stringify(content, null, 2)}\n`);
  }
  return directory;
}

function npmPack(directory, name) {
  const packed = run(
    'npm',
    'pack',
    `./${directory}`,
    '--ignore-scripts',
    '--loglevel=error',
    '--pack-destination',
    'release',
  );
  renameSync(join('release', packed.trim().split('\n').at(-1)), join('release', name));
}

rmSync('release', { recursive: true, force: true });
mkdirSync('release');
npmPack('.', 'sudo39.tgz');

const plugin = manifest('claude-plugin/plugin.json');
stage('claude-plugin', {
  '.claude-plugin/plugin.json': plugin,
  '.claude-plugin/marketplace.json': {
    ...readJson('packaging/claude-plugin/marketplace.json'),
    metadata: { description },
  },
});

// Both of Claude's formats take the same options.
const desktop = { ...manifest('mcpb/manifest.json'), user_config: plugin.userConfig };
desktop.server.mcp_config.env = plugin.mcpServers.sudo39.env;
const bundleDirectory = stage('mcpb', { 'manifest.json': desktop });
run(
  join(fetchPackages('@anthropic-ai/mcpb@2.1.2'), '.bin/mcpb'),
  'pack',
  bundleDirectory,
  'release/sudo39.mcpb',
);

const { tools } = await listOffer();
const openclawDirectory = stage('openclaw', {
  'package.json': {
    name: 'sudo39',
    version,
    description,
    license: 'MIT',
    type: 'module',
    openclaw: { extensions: ['./dist/openclaw-plugin.mjs'] },
  },
  'openclaw.plugin.json': {
    ...manifest('openclaw/openclaw.plugin.json'),
    contracts: { tools: tools.map(({ name }) => name) },
  },
  'tools.json': tools,
});
npmPack(openclawDirectory, 'sudo39-openclaw.tgz');

for (const directory of [bundleDirectory, openclawDirectory])
  rmSync(directory, { recursive: true });
console.log('release/ holds sudo39.tgz, claude-plugin/, sudo39.mcpb and sudo39-openclaw.tgz');
