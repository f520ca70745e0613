import { existsSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect, connectTo } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import {
  asUser,
  cli,
  directory,
  MAIN,
  NODE,
  newUser,
  onHost,
  onTerminal,
  PASSWORD,
  policyFile,
  runAs,
  script,
  sh,
  userEnv,
  withMounts,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

/** Puts a Node at this path, and returns a function that deletes it as an upgrade would. */
function placeNode(path) {
  sh(`install -D ${NODE} ${path}`);
  const remove = () => void sh(`rm -f ${path}`);
  onTestFinished(remove);
  return remove;
}

const RULES = rule('allow', ['id']) + rule('ask', ['whoami']);

async function installWith(node, user, policy = policyFile(RULES)) {
  const words = [
    node,
    MAIN,
    'install',
    '--user',
    user,
    '--policy',
    policy,
    '--self-approve',
    '--yes',
  ];
  const installed = await runAs('root', words);
  expect(installed).toMatchObject({ exitCode: 0, stderr: '' });
  return installed.stdout;
}

onHost('the gate, after the Node that installed it is deleted', () => {
  test("goes on working if that was root's, in a directory named for its version", async () => {
    const user = newUser();
    const node = `/opt/for-u${process.pid}/node-v20.1.0/bin/node`;
    const remove = placeNode(node);
    await installWith(node, user);
    expect(await installWith(node, user, gateLayout(user).policy)).toContain('Nothing changed');
    remove();
    const [server, terminal] = [await connect(user), await openConsole(user, true)];
    const asked = server.run('whoami');
    await terminal.answer('y');
    expect(await asked).toMatchObject({ launcher: 'gate', stdout: 'root\n' });
  });

  test('does not depend on a path that any user could then take', async () => {
    const user = newUser();
    const node = `/dev/shm/for-u${process.pid}/node`;
    const remove = placeNode(node);
    await installWith(node, user);
    remove();
    expect((await (await connect(user)).run('id')).stdout).toMatch(/^uid=0/);
  });

  test('says what to run if it ran that Node in place, and so does sudo39-approve', async () => {
    const user = newUser();
    const layout = gateLayout(user);
    const node = `/opt/for-u${process.pid}/bin/node`;
    const remove = placeNode(node);
    await installWith(node, user);
    expect(existsSync(`${layout.current}/node`)).toBe(false);
    remove();

    const line = `sudo39 install --user ${user} --policy ${layout.policy} --self-approve`;
    const server = await connect(user);
    expect(await server.run('id')).toMatchObject({
      status: 'elevation_failed',
      error: { message: expect.stringContaining(line) },
    });
    const { screen } = await onTerminal(
      user,
      ['/usr/local/bin/sudo39-approve', '--watch'],
      [[/password for|Password:/, PASSWORD]],
    );
    expect(screen).toContain(
      `${node}, is gone or does not start. With a Node that works, run: ${line}`,
    );

    expect((await cli('root', [...line.split(' ').slice(1), '--yes'])).exitCode).toBe(0);
    expect((await server.run('id')).stdout).toMatch(/^uid=0/);
  });
});

onHost("a client's entry, after the Node that ran init is deleted", () => {
  /** Words that run the rest on a machine that has no Node of its own. */
  const withoutSystemNode = withMounts(
    'for node in /usr/bin/node /usr/local/bin/node; do [ ! -e $node ] || mount --bind /dev/null $node; done',
  );

  /** Runs init on a Node that is reached through a link, and deletes that Node. */
  async function initThenDelete() {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    const top = directory();
    const remove = placeNode(`${top}/my-versions/v20.1.0/node`);
    sh(`mkdir ${top}/bin; ln -s ../my-versions/v20.1.0/node ${top}/bin/node`);
    const words = ['node', MAIN, 'init', '--client', 'cursor', '--configure', '--yes'];
    expect((await runAs(user, words, { env: { PATH: `${top}/bin:/usr/bin:/bin` } })).exitCode).toBe(
      0,
    );
    remove();
    const { command, args, env } = JSON.parse(
      readFileSync(`/home/${user}/.cursor/mcp.json`, 'utf8'),
    ).mcpServers.sudo39;
    return { user, top, words: [...withoutSystemNode, ...asUser(user), command, ...args], env };
  }

  test('starts the new Node behind the same link, on PATH, or beside the old one', async () => {
    const { user, top, words, env } = await initThenDelete();
    async function idWith(more = {}) {
      const server = await connectTo(words, { env: { ...userEnv(user), ...env, ...more } });
      return (await server.run('id')).stdout;
    }
    sh(`ln -sf ${NODE} ${top}/bin/node`);
    expect(await idWith()).toMatch(/^uid=0/);
    sh(`mv ${top}/bin ${top}/elsewhere`);
    expect(await idWith({ PATH: `${top}/elsewhere:/usr/bin:/bin` })).toMatch(/^uid=0/);
    sh(`mv ${top}/elsewhere ${top}/my-versions/v22.3.0`);
    expect(await idWith()).toMatch(/^uid=0/);
  });

  test('passes over a Node that is too old, and says what to run, as doctor does', async () => {
    const { user, top, words } = await initThenDelete();
    const asOld = `${NODE} --import 'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"20.11.1"})'`;
    sh(`ln -sf ${script(`exec ${asOld} "$@"`)} ${top}/bin/node`);
    expect(await runAs('root', words)).toMatchObject({
      exitCode: 127,
      stderr: expect.stringMatching(/v20\.1\.0\/node is gone.*sudo39 init$/),
    });

    const sudo39 = (...args) =>
      runAs('root', [...withoutSystemNode, ...asUser(user), NODE, MAIN, ...args], {
        env: userEnv(user),
      });
    expect((await sudo39('doctor')).stdout).toMatch(
      /a Node that is no longer there.*--client cursor --configure/s,
    );
    await sudo39('init', '--client', 'cursor', '--configure', '--yes');
    expect((await sudo39('doctor')).exitCode).toBe(0);
  });
});
