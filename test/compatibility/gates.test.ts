import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect } from '../support/client.ts';
import { approveAtGate, installGate } from '../support/gate.ts';
import {
  cli,
  HARD_ARGUMENTS,
  HOST,
  hexLines,
  newTag,
  newUser,
  onHost,
  pidsMatching,
  program,
  until,
} from '../support/host.ts';
import { connectOld, installOldGate, oldCli, oldMain, release } from '../support/old-release.ts';
import { rule } from '../support/policy.ts';

const RULES = [
  rule('allow', ['id', '...'], 'users = ["root", "t-service"]'),
  rule('allow', [program('show-arguments'), '...']),
  rule('allow', ['sh', '-c', 'cat; echo warning >&2; exit 7'], 'stdin = true'),
  rule('allow', ['sleep', '...']),
  rule('ask', ['cat'], 'stdin = true'),
].join('');

const later = release('2.1.0');

async function userWith(install, rights = '') {
  const user = newUser(rights);
  await install(user, RULES);
  return user;
}

onHost.each([
  ["today's server with the oldest gate", { install: installOldGate, start: connect, run: cli }],
  ["the oldest server with today's gate", { install: installGate, start: connectOld, run: oldCli }],
  [
    "today's server with the gate of 2.1.0",
    { install: later.installGate, start: connect, run: cli },
  ],
  [
    "the server of 2.1.0 with today's gate",
    { install: installGate, start: later.connect, run: later.cli },
  ],
])('%s', (_, { install, start, run }) => {
  test('allowed calls run, others are denied, and check and log agree', async () => {
    const user = await userWith(install);
    const server = await start(user);
    expect(await server.run('id', ['-u'])).toMatchObject({
      launcher: 'gate',
      exit_code: 0,
      stdout: '0\n',
    });
    expect((await server.run('id', ['-un'], { user: 't-service' })).stdout).toBe('t-service\n');
    expect((await server.run(program('show-arguments'), HARD_ARGUMENTS)).stdout).toBe(
      hexLines(HARD_ARGUMENTS),
    );
    expect(
      await server.run('sh', ['-c', 'cat; echo warning >&2; exit 7'], { stdin: 'input' }),
    ).toMatchObject({
      exit_code: 7,
      stdout: 'input',
      stderr: 'warning\n',
    });
    expect(await server.run('whoami')).toMatchObject({
      status: 'denied',
      error: { code: 'not_allowed' },
    });

    const checks = await Promise.all(
      ['id', 'whoami', 'cat'].map((command) => run(user, ['check', '--', command])),
    );
    expect(checks.map(({ exitCode }) => exitCode)).toEqual([0, 1, 3]);
    expect((await run(user, ['log'])).stdout).toMatch(
      /start .*id -u\n.*finish .*exited 7.*not_allowed +whoami/s,
    );
  });

  test("an ask rule waits for the gate's approver, whose yes is spent once", async () => {
    const user = await userWith(install);
    const server = await start(user);
    const call = () => server.run('cat', [], { stdin: 'content' });
    const { status, approval_id, error } = await call();
    expect(status).toBe('needs_approval');
    expect(error.hint).toContain(`${gateLayout(user).approver} ${approval_id}`);
    expect((await approveAtGate(user, approval_id)).exitCode).toBe(0);
    expect((await call()).stdout).toBe('content');
    expect((await call()).status).toBe('needs_approval');
  });

  test('a stop and a time limit end the command', async () => {
    const [server, tag] = [await start(await userWith(install)), newTag()];
    const { run_id } = await server.run('sleep', [tag], { background: true });
    await until(() => pidsMatching(`sleep ${tag}`).length > 0);
    expect((await server.call('sudo39_stop', { run_id })).status).toBe('stopped');
    expect(pidsMatching(tag)).toEqual([]);
    expect((await server.run('sleep', [tag], { timeout_secs: 1 })).status).toBe('timed_out');
    expect(pidsMatching(tag)).toEqual([]);
  });
});

onHost("today's command line with the oldest gate", () => {
  const doctor = async (user) => JSON.parse((await cli(user, ['doctor', '--json'])).stdout);

  test('doctor finds it, and asks for nothing but installing again', async () => {
    const user = await userWith(installOldGate);
    expect((await cli(user, ['doctor'])).stdout).toMatch(/auto picks: gate/);
    const { problems } = await doctor(user);
    expect(problems).toEqual([
      {
        message: expect.stringMatching(/For safety.*NOSETENV/),
        fix: expect.stringMatching(/install --policy/),
      },
    ]);
  });

  test('installing again upgrades it under a running server, and keeps its policy, its log and a waiting request', async () => {
    const user = await userWith(installOldGate, 'ALL=(ALL) ALL');
    const layout = gateLayout(user);
    const runnerIn = (directory) => readFileSync(`${directory}/runner.mjs`);
    expect(runnerIn(layout.current).equals(runnerIn(oldMain().replace('/main.js', '')))).toBe(true);
    const running = await connect(user);
    expect((await running.run('id', ['-un'])).stdout).toBe('root\n');
    const { approval_id } = await running.run('cat', [], { stdin: 'content' });

    expect(
      (await cli('root', ['install', '--user', user, '--policy', layout.policy, '--yes'])).exitCode,
    ).toBe(0);
    expect(runnerIn(layout.current).equals(readFileSync(`${HOST}/app/dist/gate.mjs`))).toBe(true);
    expect(await doctor(user)).toMatchObject({ problems: [], trust: { level: 3 } });
    expect((await running.run('id', ['-u'])).stdout).toBe('0\n');
    expect((await approveAtGate(user, approval_id)).exitCode).toBe(0);
    expect((await (await connect(user)).run('cat', [], { stdin: 'content' })).stdout).toBe(
      'content',
    );
    expect((await cli(user, ['log', '--event', 'start'])).stdout).toMatch(/id -un\n.*id -u\n.*cat/);
  });

  test('uninstall removes it', async () => {
    const user = await userWith(installOldGate);
    expect((await cli('root', ['uninstall', '--user', user, '--yes'])).exitCode).toBe(0);
    expect((await (await connect(user)).run('id')).status).toBe('denied');
  });
});

onHost('the oldest gate says "install again" for what it lacks', () => {
  test('the console, allow, policy edit and edits', async () => {
    const user = await userWith(installOldGate);
    for (const args of [
      ['approve', '--watch'],
      ['allow', '--yes', 'pwd'],
      ['policy', 'edit', '--yes'],
    ]) {
      expect(await cli(user, args)).toMatchObject({
        failed: true,
        stderr: expect.stringMatching(/install it again/i),
      });
    }
    expect((await (await connect(user)).run('cat')).error.message).toMatch(/install it again/);
    expect(
      (await (await connect(user)).call('sudo39_edit', { path: '/etc/x', content: '' })).error.hint,
    ).toMatch(/install` again/);
    expect((await cli(user, ['policy'])).stdout).toMatch(/allow id/);
  });
});
