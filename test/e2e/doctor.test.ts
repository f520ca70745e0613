import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect, UNSAFE } from '../support/client.ts';
import { gatedUser, installPlainGate } from '../support/gate.ts';
import {
  asUser,
  cli,
  HOST,
  NODE,
  newUser,
  onHost,
  policyFile,
  runAs,
  script,
  sh,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ID = { SUDO39_ALLOWED_PROGRAMS: 'id' };

onHost('sudo39 doctor', () => {
  const doctor = async (user, env = ID, ...args) => {
    const { stdout, exitCode } = await cli(user, ['doctor', '--json', ...args], { env });
    return { ...JSON.parse(stdout), exitCode };
  };

  test.each([
    ['t-free', 'sudo', ['ready', 'unusable', 'ready']],
    ['t-narrow', 'sudo', ['partly', 'unusable', 'unusable']],
    ['t-doas', 'doas', ['unusable', 'ready', 'unusable']],
    ['t-polkit', 'pkexec', ['unusable', 'unusable', 'ready']],
  ])('for %s it foretells that auto picks %s', async (user, auto, states) => {
    const found = await doctor(user);
    expect([found.auto, found.launchers.map(({ state }) => state), found.exitCode]).toEqual([
      auto,
      states,
      0,
    ]);
    expect((await (await connect(user, ID)).run('id')).launcher).toBe(auto);
  });

  test('each problem comes with its fix, and nothing prompts or changes', async () => {
    const user = newUser('ALL=(ALL) ALL');
    const before = readdirSync(`/home/${user}`);
    const { problems, exitCode } = await doctor(user, { SUDO39_AUDIT_FILE: '/no/such/audit' });
    expect([exitCode, ...problems.map(({ fix }) => fix)]).toEqual([
      1,
      ...[/ init$/, /^run `mkdir -p \/no\/such/, /install --policy/].map((fix) =>
        expect.stringMatching(fix),
      ),
    ]);
    const asking = await doctor(user, {
      ...ID,
      SUDO39_ASKPASS: script(`touch /home/${user}/asked`),
    });
    expect(asking.launchers[0]).toMatchObject({
      state: 'prompts',
      fix: expect.stringMatching(/DISPLAY/),
    });
    expect(readdirSync(`/home/${user}`)).toEqual(before);
    expect((await cli(user, ['doctor', '--policy', policyFile('[[')])).stdout).toMatch(
      /Problems\n {2}Everything is denied: .*line 2.*\n {4}fix: /,
    );
  });

  test('the trust level is the one that the set-up really has', async () => {
    const level = async (...args) => (await doctor(...args)).trust.level;
    const person = { SUDO39_POLICY_CHANGES: 'person' };
    expect([
      await level('t-free'),
      await level('t-free', { ...ID, ...person }),
      await level('t-free', { ...UNSAFE, ...person }),
    ]).toEqual([1, 2, 1]);
    const user = newUser();
    const layout = gateLayout(user);
    await installPlainGate(user, rule('allow', ['id']));
    expect(await level(user, {})).toBe(3);
    writeFileSync(`/etc/sudoers.d/${user}`, `${user} ALL=(ALL) NOPASSWD: ALL\n`, { mode: 0o440 });
    writeFileSync(layout.record, '{"version": "0.0.1", "revision": 1}');
    expect(await doctor(user, {})).toMatchObject({
      trust: { level: 2 },
      warnings: [
        expect.stringMatching(/get round the gate/),
        expect.stringMatching(/version 0.0.1/),
      ],
    });
    sh(`rm ${layout.sudoers} /etc/sudoers.d/${user}; chmod 777 ${layout.home}`);
    expect((await doctor(user, {})).problems.map(({ message }) => message)).toEqual([
      expect.stringMatching(/not root's alone/),
      expect.stringMatching(/sudo does not let/),
    ]);
  });

  test('the way to upgrade a gate keeps its password', async () => {
    const { user, layout } = await gatedUser('', '--ask-password');
    writeFileSync(layout.record, '{"version": "0.0.1", "asksPassword": true}');
    expect((await doctor(user, {})).warnings).toEqual([
      expect.stringMatching(/may be no administrator/),
      expect.stringMatching(/install --policy \S+ --ask-password$/),
    ]);
  });

  test('it finds the policy that init wrote, as check does, and gives its verdict first, on one screen', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    expect((await cli(user, ['doctor'])).stdout).toMatch(
      /^Problem: 1 thing must be fixed\.\n\nProblems\n {2}There is no policy/,
    );
    await cli(user, ['init', '--preset', 'all', '--set', 'unit=x']);
    const [brief, verbose, checked] = await Promise.all(
      [['doctor'], ['doctor', '-v'], ['check', 'id']].map((args) => cli(user, args)),
    );
    expect([brief.exitCode, checked.exitCode, brief.stdout]).toEqual([
      0,
      0,
      expect.stringMatching(/^sudo39 is ready.*policy: \/home\/.*policy.toml/s),
    ]);
    expect(brief.stdout.split('\n').length).toBeLessThan(20);
    expect(verbose.stdout).toMatch(/Settings.*preset apt.*Launchers/s);
  });

  test('--live works under the gate, whatever its policy allows', async () => {
    const [withId, without] = [await gatedUser(rule('allow', ['id'])), await gatedUser('')];
    expect(await doctor(withId.user, {}, '--live')).toMatchObject({
      exitCode: 0,
      live: [{ passed: true }, { name: 'identity, through gate', passed: true }],
    });
    expect(await doctor(without.user, {}, '--live')).toMatchObject({
      exitCode: 0,
      live: [{ detail: expect.stringMatching(/nothing was run/) }],
    });
    sh(`rm ${without.layout.sudoers}`);
    expect(await doctor(without.user, {}, '--live')).toMatchObject({
      exitCode: 1,
      live: [{ passed: false }],
    });
  });

  test.each(['sudo', 'pkexec'])('--live passes through %s', async (mode) => {
    const { live, exitCode } = await doctor('t-free', {}, '--live', '--mode', mode);
    const names = [
      `identity, through ${mode}`,
      'hard arguments',
      'both streams',
      'exit code',
      'timeout',
    ];
    expect([exitCode, live]).toEqual([0, names.map((name) => ({ name, passed: true }))]);
  });

  test('--live fails where nothing elevates, and where the launcher only pretends to', async () => {
    expect(await doctor('t-password', {}, '--live')).toMatchObject({
      exitCode: 1,
      live: [{ passed: false, detail: expect.stringMatching(/password/) }],
    });
    const pretender = script('shift 4; exec "$@"');
    const words = [
      '/usr/bin/unshare',
      '--mount',
      'sh',
      '-c',
      `mount --bind ${pretender} /usr/bin/sudo; exec "$@"`,
      'sh',
      ...asUser('t-none'),
      NODE,
      `${HOST}/app/dist/main.js`,
    ];
    expect((await runAs('root', [...words, 'doctor', '--live'])).stdout).toMatch(
      /FAILED identity.*\n {2}ok +hard arguments/,
    );
  });
});
