import { createRequire } from 'node:module';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { fetchPackages } from '../../scripts/fetch/fetch-packages.js';
import { fetchNode } from '../../scripts/fetch/node.js';
import { APPROVE, connectTo } from '../support/client.ts';
import {
  asUser,
  directory,
  MAIN,
  NODE,
  newTag,
  newUser,
  pidsMatching,
  policyFile,
  program,
  runAs,
  script,
  sh,
  userEnv,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const POLICY =
  rule('allow', ['id']) + rule('ask', ['whoami']) + rule('allow', [program('stubborn'), '...']);

test('MCP Inspector finds nothing to object to in strict mode, and runs the main job', async () => {
  const inspector = `${fetchPackages('@modelcontextprotocol/inspector@2.12.0')}/.bin/mcp-inspector`;
  const server = script(
    `SUDO39_ALLOWED_PROGRAMS=id exec ${asUser('t-free').join(' ')} ${NODE} ${MAIN} 2>/dev/null`,
  );
  const inspect = (...args) =>
    execa(inspector, ['--cli', server, ...args, '--format', 'json'], {
      env: { HOME: directory() },
    });
  const listing = await inspect('--method', 'tools/list', '--strict');
  expect(listing.stderr).toBe('');
  expect(JSON.parse(listing.stdout).result.tools).toHaveLength(12);
  expect(
    (await inspect('--method', 'tools/call', '--tool-name', 'sudo_run', '--tool-arg', 'command=id'))
      .stdout,
  ).toContain('uid=0(root)');
});

test('the 2.x client runs a command, and answers a question', async () => {
  const require = createRequire(`${fetchPackages('@modelcontextprotocol/client@2.6.0')}/`);
  const [{ Client }, { StdioClientTransport }] = ['', '/stdio'].map((path) =>
    require(`@modelcontextprotocol/client${path}`),
  );
  const client = new Client(
    { name: 'second', version: '2' },
    { capabilities: { elicitation: { form: {} } } },
  );
  client.setRequestHandler('elicitation/create', () => APPROVE);
  const [command, ...args] = [...asUser('t-free'), NODE, MAIN];
  await client.connect(
    new StdioClientTransport({
      command,
      args,
      env: { SUDO39_POLICY_FILE: policyFile(POLICY) },
      stderr: 'ignore',
    }),
  );
  onTestFinished(() => client.close());
  expect((await client.listTools()).tools).toHaveLength(12);
  const run = async (name) =>
    (await client.callTool({ name: 'sudo_run', arguments: { command: name } })).structuredContent;
  expect([
    (await run('id')).stdout,
    (await run('whoami')).stdout,
    (await run('ls')).status,
  ]).toEqual([expect.stringMatching(/^uid=0/), 'root\n', 'denied']);
});

test.each([22, 24])(
  'on Node %i the server runs, asks and stops, directly and as the gate',
  async (major) => {
    const node = `${directory()}/node`;
    sh(`cp ${fetchNode(major)} ${node}; chmod 755 ${node}`);
    expect(sh(`${node} --version`)).toMatch(new RegExp(`^v${major}\\.`));
    const [gated, policy] = [newUser(), policyFile(POLICY)];
    expect(
      await runAs('root', [node, MAIN, 'install', '--user', gated, '--policy', policy, '--yes']),
    ).toMatchObject({
      exitCode: 0,
      stderr: '',
    });
    for (const [user, launcher, asked] of [
      ['t-free', 'sudo', 'exited'],
      [gated, 'gate', 'needs_approval'],
    ]) {
      const server = await connectTo([...asUser(user), node, MAIN], {
        env: { ...userEnv(user), SUDO39_POLICY_FILE: policy },
        elicit: () => APPROVE,
      });
      expect(await server.run('id')).toMatchObject({
        launcher,
        stdout: expect.stringMatching(/^uid=0/),
      });
      expect((await server.run('whoami')).status).toBe(asked);
      const tag = newTag();
      expect((await server.run(program('stubborn'), [tag], { timeout_secs: 1 })).status).toBe(
        'timed_out',
      );
      expect(pidsMatching(tag)).toEqual([]);
      await server.audit(({ status }) => status === 'timed_out');
    }
  },
);
