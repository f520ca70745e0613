import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, connectTo, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import {
  asUser,
  cli,
  directory,
  HOST,
  hexLines,
  NODE,
  newTag,
  onHost,
  pidsMatching,
  policyFile,
  program,
  sh,
  userEnv,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ROUTES = { sudo: 't-free', doas: 't-doas', pkexec: 't-polkit', none: 'root' };
const WITHOUT_GATE = Object.keys(ROUTES);

/**
 * A user who reaches root by that launcher, and the variables that put the rules in force there.
 */
async function routeTo(launcher, rules) {
  if (launcher === 'gate') return { user: (await gatedUser(rules)).user, env: {} };
  return { user: ROUTES[launcher], env: { SUDO39_POLICY_FILE: policyFile(rules) } };
}

function site() {
  const path = `${directory()}/site`;
  sh(`mkdir ${path}; echo old >${path}/cache`);
  return path;
}

const renew = (path) => sh(`mv ${path} ${path}.old; mkdir ${path}; echo new >${path}/cache`);

onHost('the command runs in the directory that was checked', () => {
  test.each([...WITHOUT_GATE, 'gate'])(
    "a rule's directory is renamed and made again, under %s",
    async (launcher) => {
      const cwd = site();
      const { user, env } = await routeTo(
        launcher,
        rule('allow', ['rm', 'cache'], `cwd = "${cwd}"`),
      );
      const server = await connect(user, env, { cwd });
      renew(cwd);
      expect(await server.run('rm', ['cache'])).toMatchObject({ exit_code: 0, launcher });
      expect([existsSync(`${cwd}/cache`), readFileSync(`${cwd}.old/cache`, 'utf8')]).toEqual([
        false,
        'old\n',
      ]);
    },
  );

  test.each(WITHOUT_GATE)(
    "the server's directory is renamed, deleted and made again, under %s",
    async (launcher) => {
      const cwd = site();
      const server = await connect(ROUTES[launcher], { SUDO39_ALLOWED_PROGRAMS: 'cat' }, { cwd });
      expect(await server.run('cat', ['cache'])).toMatchObject({ stdout: 'old\n', launcher });
      renew(cwd);
      expect((await server.run('cat', ['cache'])).stdout).toBe('new\n');
      sh(`rm -r ${cwd} ${cwd}.old`);
      expect(await server.run('cat', ['cache'])).toMatchObject({
        status: 'invalid',
        error: { message: expect.stringMatching(/no directory.*site/) },
      });
      sh(`mkdir ${cwd}; echo newest >${cwd}/cache`);
      expect((await server.run('cat', ['cache'])).stdout).toBe('newest\n');
    },
  );

  test.each([
    ['itself', '.'],
    ['its parent', '..'],
  ])(
    'a directory that the user cannot enter, for %s, serves only while it has its name',
    async (_kind, closed) => {
      const cwd = site();
      sh(`chmod 700 ${cwd}/${closed}`);
      const server = await connect('t-free', UNSAFE, { cwd });
      expect((await server.run('cat', ['cache'], { mode: 'sudo' })).stdout).toBe('old\n');
      renew(cwd);
      sh(`chmod 700 ${cwd}/${closed}`);
      expect((await server.run('cat', ['cache'], { mode: 'pkexec' })).stdout).toBe('new\n');
      expect(await server.run('cat', ['cache'], { mode: 'sudo' })).toMatchObject({
        status: 'elevation_failed',
        error: { hint: expect.stringContaining(`can enter ${cwd}`) },
      });
    },
  );

  test.each(WITHOUT_GATE)(
    '".." after a link leads where the kernel says, under %s',
    async (launcher) => {
      const [here, there] = [site(), site()];
      sh(`mkdir ${there}/inner; ln -s ${there}/inner ${here}/link`);
      const server = await connect(ROUTES[launcher], UNSAFE);
      expect((await server.run('pwd', ['-P'], { cwd: `${here}/link/..` })).stdout).toBe(
        `${there}\n`,
      );
    },
  );
});

onHost("an upgrade deletes the server's own files", () => {
  async function upgraded(user, env) {
    const copy = directory();
    sh(`cp -r ${HOST}/app ${copy}/`);
    const server = await connectTo([...asUser(user), NODE, `${copy}/app/dist/main.js`], {
      env: { ...userEnv(user), ...env },
    });
    sh(`rm -r ${copy}/app`);
    return server;
  }

  test.each([...WITHOUT_GATE, 'gate'])(
    'a timeout leaves nothing, and later calls work, under %s',
    async (launcher) => {
      const rules = [rule('allow', [program('stubborn'), '...']), rule('allow', ['id', '-u'])].join(
        '\n',
      );
      const { user, env } = await routeTo(launcher, rules);
      const [server, tag] = [await upgraded(user, env), newTag()];
      const result = await server.run(program('stubborn'), [tag], { timeout_secs: 1 });
      expect(result).toMatchObject({ status: 'timed_out', launcher, stdout: 'started\n' });
      expect(pidsMatching(tag)).toEqual([]);
      expect((await server.run('id', ['-u'])).stdout).toBe('0\n');
    },
  );

  test("a launcher's failure is still told from the command's", async () => {
    const server = await upgraded('t-password', UNSAFE);
    expect(await server.run('id', [], { mode: 'sudo' })).toMatchObject({
      status: 'elevation_failed',
      error: { code: 'password_required' },
    });
  });
});

onHost.each(['sudo', 'gate'])('options end at the program, under %s', (launcher) => {
  test("what follows the program is the command's, for run and for check", async () => {
    const show = program('show-arguments');
    const args = ['stop', '--timeout', '5', '--', '--user=x', '--policy', '--stdin', '-h', 'web'];
    const { user, env } = await routeTo(launcher, rule('allow', [show, ...args]));
    for (const ours of [[], ['--'], ['--timeout', '9'], ['--reason=why', '--mode', 'sudo', '--']]) {
      const ran = await cli(user, ['run', ...ours, show, ...args], {
        env,
        stripFinalNewline: false,
      });
      expect(ran).toMatchObject({ exitCode: 0, stdout: hexLines(args) });
      expect((await cli(user, ['check', ...ours, show, ...args], { env })).stdout).toMatch(
        /^decision: allow/,
      );
    }
    expect((await cli(user, ['check', '--user', 'daemon', show, ...args], { env })).exitCode).toBe(
      1,
    );
    for (const bad of [['--frob'], ['--timeout', '--']]) {
      expect(await cli(user, ['run', ...bad, show, ...args], { env })).toMatchObject({
        exitCode: 125,
        stdout: '',
      });
    }
  });
});
