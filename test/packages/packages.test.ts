import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { fetchPackages } from '../../scripts/fetch/fetch-packages.js';
import { pathWithNpm } from '../../scripts/fetch/node.js';
import { connectTo } from '../support/client.ts';
import {
  asUser,
  directory,
  file,
  HOST,
  NODE,
  runAs,
  script,
  sh,
  userEnv,
} from '../support/host.ts';

const ROOT = /^uid=0\(root\)/;
const USER_ENV = { ...userEnv('t-free'), PATH: `${HOST}/bin:/usr/bin:/bin` };
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/**
 * Starts a manifest's server as its host would, with one option filled in and the rest at their
 * defaults.
 */
async function startFromManifest({ command, args, env }, options, places) {
  const defaults = Object.entries(options).map(([name, option]) => [
    `user_config.${name}`,
    option.default,
  ]);
  const blanks = {
    ...Object.fromEntries(defaults),
    'user_config.allowed_programs': 'id',
    ...places,
  };
  const fill = (text) => text.replace(/\$\{(.*?)\}/g, (whole, name) => blanks[name] ?? whole);
  const variables = Object.fromEntries(
    Object.entries(env).map(([name, value]) => [name, fill(value)]),
  );
  return connectTo([...asUser('t-free'), command, ...args.map(fill)], {
    env: { ...USER_ENV, ...variables },
  });
}

/** The arguments of the npm command that a page gives, with this checkout for its URL. */
function documented(page, pattern) {
  const [line] = pattern.exec(readFileSync(page, 'utf8'));
  return line.replace('URL', `file://${process.cwd()}`).split(' ').slice(1);
}
const FROM_GIT = documented('docs/clients.md', /npm install [^`]*git\+URL/);
const FROM_TARBALL = documented('docs/clients.md', /npm install [^`]*sudo39\.tgz/);

test.each([
  ['the npm tarball', "this machine's npm", FROM_TARBALL],
  ['the npm tarball', 'npm 12', FROM_TARBALL],
  ['a git URL', "this machine's npm", FROM_GIT],
  ['a git URL', 'npm 12', FROM_GIT],
  [
    'a git URL in a project',
    "this machine's npm",
    FROM_GIT.filter((word) => !/global|links/.test(word)),
  ],
])('%s installs with %s outside the checkout, and runs the main job', async (_kind, npm, args) => {
  const prefix = directory();
  const isGlobal = args.includes('--global');
  // The npm that runs the tests hands its own settings and path down in variables.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(execpath|node_execpath|config_user_agent)$/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    PATH: npm === 'npm 12' ? pathWithNpm(12, 24) : process.env.PATH,
  };
  const options = { env, extendEnv: false, cwd: isGlobal ? '.' : prefix };
  if (npm === 'npm 12')
    expect((await execa('npm', ['--version'], options)).stdout).toMatch(/^12\./);
  await execa('npm', [...args, '--prefix', prefix], options);
  const binary = `${prefix}/${isGlobal ? 'bin' : 'node_modules/.bin'}/sudo39`;
  const policy = `${directory('t-free')}/policy.toml`;
  expect(
    (await runAs('t-free', [binary, 'init', '--output', policy], { env: USER_ENV })).exitCode,
  ).toBe(0);
  const server = await connectTo([...asUser('t-free'), binary], {
    env: { ...USER_ENV, SUDO39_POLICY_FILE: policy },
  });
  expect((await server.run('id')).stdout).toMatch(ROOT);
});

test("the Claude Code plugin's server starts from its marketplace entry", async () => {
  const marketplace = directory();
  sh(`cp -r release/claude-plugin/. ${marketplace}`);
  const root = resolve(
    marketplace,
    readJson(`${marketplace}/.claude-plugin/marketplace.json`).plugins[0].source,
  );
  const { mcpServers, userConfig } = readJson(`${root}/.claude-plugin/plugin.json`);
  const server = await startFromManifest(mcpServers.sudo39, userConfig, {
    CLAUDE_PLUGIN_ROOT: root,
  });
  expect((await server.run('id')).stdout).toMatch(ROOT);
});

test('the .mcpb bundle is valid, and its server starts once unpacked', async () => {
  const [mcpb, root] = [`${fetchPackages('@anthropic-ai/mcpb@2.1.2')}/.bin/mcpb`, directory()];
  await execa(mcpb, ['unpack', 'release/sudo39.mcpb', root]);
  await execa(mcpb, ['validate', `${root}/manifest.json`]);
  const { server, user_config } = readJson(`${root}/manifest.json`);
  expect(
    (await (await startFromManifest(server.mcp_config, user_config, { __dirname: root })).run('id'))
      .stdout,
  ).toMatch(ROOT);
});

test('the OpenClaw plugin registers the tools that it declares, and each option reaches the server', async () => {
  const root = directory();
  sh(`tar -xzf release/sudo39-openclaw.tgz -C ${root} --strip-components 1`);
  const standInHost = file(
    `const [tools, services] = [new Map(), []];
    const { default: plugin } = await import(${JSON.stringify(resolve(root, readJson(`${root}/package.json`).openclaw.extensions[0]))});
    plugin.register({ pluginConfig: JSON.parse(process.argv[2]), registerTool: (tool) => tools.set(tool.name, tool), registerService: (service) => services.push(service) });
    const call = (name, input) => tools.get(name).execute('1', input).then(({ content }) => content[0].text, (error) => 'threw ' + error.message);
    console.log(JSON.stringify({ names: [...tools.keys()], run: await call('sudo_run', { command: 'id' }), policy: await call('sudo39_policy', {}) }));
    await services[0].stop();`,
    { name: 'host.mjs' },
  );
  const withOptions = async (user, options) =>
    JSON.parse((await runAs(user, [NODE, standInHost, JSON.stringify(options)])).stdout);

  const plain = await withOptions('t-free', { allowedPrograms: 'id', timeoutSecs: 7 });
  expect(plain).toEqual({
    names: readJson(`${root}/openclaw.plugin.json`).contracts.tools,
    run: expect.stringMatching(/stdout:\nuid=0/),
    policy: expect.stringMatching(/timeout_secs: 7/),
  });
  expect((await withOptions('t-free', {})).run).toMatch(/^threw .*status: denied/s);
  expect(
    (
      await withOptions('t-password', {
        allowUnsafe: true,
        askpassPath: script("echo 'correct horse'"),
      })
    ).run,
  ).toMatch(/stdout:\nuid=0/);
  const other = script(`SUDO39_ALLOWED_PROGRAMS=other exec ${NODE} ${root}/dist/main.js`);
  expect((await withOptions('t-free', { binaryPath: other })).policy).toMatch(
    /allowed_programs: \["other"\]/,
  );
});
