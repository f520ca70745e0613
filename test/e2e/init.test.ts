import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { connect, connectTo } from '../support/client.ts';
import { openTerminal } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import {
  asUser,
  cli,
  directory,
  MAIN,
  NODE,
  newUser,
  onHost,
  PASSWORD,
  sh,
  userEnv,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

/** The server as a client would understand it from what init printed. */
function launchIn(printed) {
  const [, instruction] = printed.split(/^(?:Run this|Merge this.*):\n\n/m);
  const text = instruction.split('\n\n')[0];
  if (text.startsWith('{')) return Object.values(JSON.parse(text))[0].sudo39;
  const words = split(text);
  if (words[0] === 'openclaw') return JSON.parse(words.at(-1));
  const env = Object.fromEntries(
    words.filter((word) => word.startsWith('SUDO39_')).map((word) => word.split('=')),
  );
  return { command: words.at(-2), args: words.slice(-1), env };
}

const start = (user, { command, args, env }) =>
  connectTo([...asUser(user), command, ...args], { env: { ...userEnv(user), ...env } });

onHost('sudo39 init', () => {
  test.each([
    'claude-code',
    'claude-desktop',
    'codex',
    'cursor',
    'vscode',
    'gemini',
    'opencode',
    'openclaw',
  ])('what it prints for %s starts a safe, working server', async (client) => {
    const output = `${directory('t-free')}/a directory/policy.toml`;
    const { stdout, exitCode } = await cli('t-free', [
      'init',
      '--client',
      client,
      '--output',
      output,
    ]);
    const launch = launchIn(stdout);
    expect([exitCode, launch.command, launch.args, launch.env.SUDO39_POLICY_CHANGES]).toEqual([
      0,
      '/home/t-free/.config/sudo39/start-node',
      [MAIN],
      'person',
    ]);
    expect((await (await start('t-free', launch)).run('id')).stdout).toMatch(/^uid=0/);
    expect(readFileSync(launch.env.SUDO39_AUDIT_FILE, 'utf8')).toContain('"finish"');
  });

  test('it joins presets and fills in their values from flags alone, and never overwrites unasked', async () => {
    const output = `${directory('t-free')}/policy.toml`;
    const init = (...args) => cli('t-free', ['init', '--output', output, ...args]);
    const mistakes = [
      [['--preset', 'sytemd'], /Did you mean systemd/],
      [['--preset', 'systemd'], /--set unit=/],
      [['--set', 'units=a'], /no value "units"/],
      [['--client', 'vim'], /not one of/],
    ];
    for (const [args, cause] of mistakes)
      expect(await init(...args)).toMatchObject({
        exitCode: 1,
        stderr: expect.stringMatching(cause),
      });
    expect(existsSync(output)).toBe(false);

    await init('--preset', 'systemd,apt', '--preset', 'diagnostics', '--set', 'unit=cron,"a"b');
    const written = readFileSync(output, 'utf8');
    const { stdout } = await cli('t-free', ['check', '--policy', output]);
    expect(stdout).toMatch(
      /unmatched: deny.*preset diagnostics: .*allow: .*\bid\b.*preset apt: .*ask: apt .*\{unit\} one of cron, "a\\"b"/s,
    );
    expect(written).toContain('presets = ["diagnostics", "systemd", "apt"]');
    expect(await init()).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/--force/) });
    expect(readFileSync(output, 'utf8')).toBe(written);
    await init('--force', '--preset', 'none');
    expect((await cli('t-free', ['check', '--policy', output, '--', 'id'])).exitCode).toBe(3);
  });

  /** Gives each question its keys, and then Enter. */
  async function guided(user, dialogue, args = []) {
    const terminal = openTerminal(user, [
      'sh',
      '-c',
      'stty cols 200 rows 50; exec "$@"',
      'sh',
      NODE,
      MAIN,
      'init',
      ...args,
    ]);
    for (const [question, keys = ''] of dialogue) {
      await terminal.next(question);
      await sleep(100);
      terminal.type(`${keys}\r`);
    }
    return { exitCode: (await terminal.ended).exitCode, screen: terminal.screen() };
  }
  const ABOUT_POLICY = [[/Which presets/], [/Which services/], [/no rule matches/]];

  test('Enter alone takes a user who has only a password to a gate and a working call, and again adds a client', async () => {
    const user = newUser('ALL=(ALL) ALL');
    const { screen, exitCode } = await guided(user, [
      ...ABOUT_POLICY,
      [/Which client/],
      [/Install the gate/],
      [/password for|Password:/, PASSWORD],
    ]);
    expect([exitCode, screen]).toEqual([
      0,
      expect.stringMatching(
        /A real call works: it ran as root, through gate.*claude mcp add.*sudo39-approve --watch.*wrap -- claude/s,
      ),
    ]);
    const policy = readFileSync(`/etc/sudo39/${user}.toml`, 'utf8');
    expect([policy, policy.includes('"dnf"')]).toEqual([
      expect.stringMatching(/"diagnostics".*"apt".*unmatched = "ask"/s),
      existsSync('/usr/bin/dnf'),
    ]);
    expect(await (await start(user, launchIn(screen))).run('id')).toMatchObject({
      launcher: 'gate',
      exit_code: 0,
    });
    expect((await cli(user, ['doctor'])).stdout).toMatch(
      /^sudo39 is ready.*auto picks: gate.*level 3 of 3/s,
    );

    const again = await guided(user, [[/Which client/, '\u001b[B\u001b[B']]);
    expect(again).toMatchObject({
      exitCode: 0,
      screen: expect.stringMatching(/is kept.*codex mcp add(?!.*wrap -- codex)/s),
    });
    expect([
      readFileSync(`/etc/sudo39/${user}.toml`, 'utf8'),
      launchIn(again.screen).env.SUDO39_POLICY_FILE,
    ]).toEqual([policy, undefined]);
  });

  test("it offers the machine's own services, and says so when nothing can elevate", async () => {
    const user = newUser('ALL=(ALL) ALL');
    const { screen, exitCode } = await guided(
      user,
      [...ABOUT_POLICY.with(1, [/Which services/, ' ']), [/Install the gate/, '\u001b[C']],
      ['--client', 'cursor'],
    );
    expect([exitCode, screen]).toEqual([
      1,
      expect.stringMatching(
        /Problem: the agent cannot run commands as root yet.*install --policy \/home/s,
      ),
    ]);
    const [, unit] = /^unit = \{ one_of = \["(.*)"\]/m.exec(
      readFileSync(`/home/${user}/.config/sudo39/policy.toml`, 'utf8'),
    );
    expect(sh(`systemctl list-unit-files ${unit}.service`)).toContain('1 unit files listed');
    expect(await cli(user, ['init', '--client', 'codex'])).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(/is kept.*Problem: .*codex mcp add/s),
    });
  });

  test('an interrupt writes nothing', async () => {
    const user = newUser();
    expect([
      (await guided(user, [[/Which presets/, '\u0003']])).exitCode,
      existsSync(`/home/${user}/.config`),
    ]).toEqual([1, false]);
  });

  test('beside a gate that it did not install, the new policy applies too, and after an uninstall the log moves on', async () => {
    const { user } = await gatedUser(rule('allow', ['id']) + rule('allow', ['date']));
    const { stdout } = await cli(user, ['init', '--preset', 'diagnostics']);
    expect(stdout).toMatch(/both must allow/);
    const server = await start(user, launchIn(stdout));
    expect([(await server.run('id')).status, (await server.run('date')).status]).toEqual([
      'exited',
      'denied',
    ]);
    await cli('root', ['uninstall', '--user', user, '--yes']);
    expect((await cli(user, ['log'])).stdout).toMatch(/not_allowed +date/);
  });

  test('.mcp.json.example is the safe set-up, and works with what init writes', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    await cli(user, ['init']);
    const server = await connect(
      user,
      JSON.parse(readFileSync('.mcp.json.example', 'utf8')).mcpServers.sudo39.env,
    );
    expect((await server.run('id')).status).toBe('exited');
    expect((await server.call('sudo39_policy')).text).toMatch(/policy_changes: person/);
    expect((await cli(user, ['log'])).stdout).toMatch(/finish .* exited 0 +id/);
  });
});
