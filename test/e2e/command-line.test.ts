import { once } from 'node:events';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { UNSAFE } from '../support/client.ts';
import { openTerminal } from '../support/console.ts';
import {
  cli,
  directory,
  MAIN,
  NODE,
  newTag,
  newUser,
  onHost,
  onTerminal,
  pidsMatching,
  policyFile,
  runAs,
  sh,
} from '../support/host.ts';

onHost('the command line', () => {
  test('--help, --version and a mistyped subcommand', async () => {
    expect((await cli('t-none', ['--version'])).stdout).toBe(`sudo39 ${version}`);
    expect((await cli('t-none', ['--help'])).stdout).toMatch(/sudo39 run +Run one command/);
    expect((await cli('t-none', ['run', '--help'])).stdout).toMatch(/^Usage: sudo39 run/);
    expect(await cli('t-none', ['chek'])).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/Did you mean check/),
    });
  });

  test.each([
    [['-v'], /^sudo39 \d/],
    [['help', 'log'], /^Usage: sudo39 log/],
    [['init', '--client', 'codex', '--help'], /^Usage: sudo39 init/],
    [['run', '--user', 'x', '-h'], /^Usage: sudo39 run/],
    [['policy', 'edit', '--help'], /^Usage: sudo39 policy/],
    [['run', 'id', '--help'], /^Usage: (\S*\/)?id/],
    [['uninstall', '-y'], /nothing to remove/],
  ])('%j is understood', async (args, stdout) => {
    expect(await cli('t-narrow', args, { env: UNSAFE })).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(stdout),
    });
  });

  test.each([
    [['init', '--presets', 'x'], 'there is no option "--presets". Did you mean --preset?'],
    [['log', '-x'], 'there is no option "-x".'],
    [['log', '-n'], '--last needs a value.'],
    [['doctor', '--json=1'], '--json takes no value.'],
    [['doctor', 'now'], '"now" is not an option, and this command takes nothing else.'],
  ])('%j is refused in our own words', async (args, words) => {
    expect((await cli('t-none', args)).stderr.split('\n')).toEqual([
      `sudo39: ${words}`,
      expect.stringMatching(/^sudo39: usage: /),
    ]);
  });

  test('check FILE checks that policy', async () => {
    const results = await Promise.all(
      [policyFile(''), policyFile('oops'), 'missing.toml'].map((path) =>
        cli('t-none', ['check', path]),
      ),
    );
    expect(results.map(({ exitCode }) => exitCode)).toEqual([0, 2, 2]);
  });

  test('a terminal gets colour unless NO_COLOR is set, and no audit lines around the output of run', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    const isColoured = async (env) => {
      const terminal = openTerminal(user, [NODE, MAIN, 'doctor'], env);
      await terminal.ended;
      return terminal.raw().includes('\u001b[31mProblem');
    };
    expect([
      await isColoured({}),
      await isColoured({ NO_COLOR: '1' }),
      (await cli(user, ['doctor'])).stdout.includes('\u001b'),
    ]).toEqual([true, false, false]);
    expect((await onTerminal(user, [NODE, MAIN, 'run', 'id', '-u'], [], UNSAFE)).screen).toBe('0');
    expect((await cli(user, ['log'])).stdout).toMatch(/exited 0 +id -u/);
  });

  test('on a terminal the server says what it is waiting for', async () => {
    const { screen } = await onTerminal('t-none', [NODE, MAIN], [[/--help/, '\u0004']]);
    expect(screen).toMatch(/MCP server.*sudo39 --help/);
  });

  test.each([
    ['t-free', ['--', 'sh', '-c', 'exit 7'], 7],
    ['t-free', ['--', 'sh', '-c', 'kill -KILL $$'], 137],
    ['t-free', ['--timeout', '1', '--', 'sleep', '60'], 124],
    ['t-password', ['--', 'id'], 125],
    ['t-free', ['--', 'no-such-program'], 125],
    ['t-free', ['--frob', '--', 'id'], 125],
    ['t-free', [], 125],
  ])('run as %s with %j exits %i', async (user, args, exitCode) => {
    expect((await cli(user, ['run', ...args], { env: UNSAFE })).exitCode).toBe(exitCode);
  });

  test('run passes bytes both ways, uncut and unchanged, to a slow reader too', async () => {
    const input = Buffer.from(Array.from({ length: 1_000_000 }, (_, index) => index % 256));
    const piped = `${NODE} ${MAIN} run --stdin -- cat | { sleep 1; cat; }`;
    const { stdout } = await runAs('t-free', ['sh', '-c', piped], {
      env: UNSAFE,
      input,
      encoding: 'buffer',
    });
    expect(Buffer.from(stdout).equals(input)).toBe(true);
  });

  test('run streams output as it comes, and an interrupt stops the command', async () => {
    const tag = newTag();
    const running = cli('t-free', ['run', '--', 'sh', '-c', `echo early; sleep ${tag}`], {
      env: UNSAFE,
    });
    expect(String((await once(running.stdout, 'data'))[0])).toBe('early\n');
    running.kill('SIGINT');
    expect((await running).exitCode).toBe(130);
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('check gives each verdict its exit code, warns, and runs nothing', async () => {
    const place = directory();
    const policy = policyFile(
      '[[allow]]\ncommand = ["touch", "..."]\n[[ask]]\ncommand = ["find", "..."]',
    );
    const check = (...words) => cli('t-free', ['check', '--policy', policy, '--', ...words]);
    expect(await check()).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(/valid/),
      stderr: expect.stringMatching(/find.*full root/),
    });
    expect(await check('touch', `${place}/x`)).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(
        /^decision: allow\npath: \/usr\/bin\/touch\nrule: allow touch .../,
      ),
    });
    expect((await check('id')).exitCode).toBe(1);
    expect((await check('find')).exitCode).toBe(3);
    expect(sh(`ls ${place}`)).toBe('');
  });
});
