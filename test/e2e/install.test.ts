import { existsSync, readdirSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect } from '../support/client.ts';
import { gatedUser, installGate, speakToGate } from '../support/gate.ts';
import {
  changeAccounts,
  cli,
  directory,
  file,
  HOST,
  MAIN,
  NODE,
  newUser,
  onHost,
  onTerminal,
  PASSWORD,
  policyFile,
  runAs,
  sh,
  withMounts,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const [OLD, NEW] = [rule('allow', ['id']), rule('allow', ['true'])];
const installing = (user, rules, ...more) => [
  'install',
  '--user',
  user,
  '--policy',
  policyFile(rules),
  ...more,
];

async function whatRuns(user) {
  const gate = speakToGate(user);
  gate.open();
  const verdicts = await Promise.all(['id', 'true'].map((command) => gate.decide(command)));
  gate.sudo.stdin.end();
  return verdicts.flatMap(({ verdict }) => verdict.plan?.path ?? []).join();
}

// Changes to the disk until the last part is in place. A first install makes one less, since it
// keeps no earlier policy.
const UPGRADE_STEPS = 21;

function installFailing(failure, user, rules) {
  const preload = ['--require', `${HOST}/support/stand-ins/fail-at-step.cjs`];
  return runAs('root', [NODE, ...preload, MAIN, ...installing(user, rules, '--yes')], {
    env: { TEST_FAILURE: failure },
  });
}

onHost('installing the gate', () => {
  test("a user with Node from nvm sees the plan, is asked, and elevates with their password; then root's alone", async () => {
    const user = newUser('ALL=(ALL) ALL');
    const [layout, nvm] = [gateLayout(user), `/home/${user}/.nvm`];
    sh(
      `mkdir ${nvm}; cp ${NODE} ${nvm}/node; cp -r ${HOST}/app ${nvm}/app; chown -R ${user}: ${nvm}`,
    );
    const policy = file(`version = 1\n${OLD}${rule('allow', ['find', '...'])}`, {
      owner: user,
      mode: 0o664,
    });
    const words = [
      'sh',
      '-c',
      `${nvm}/node ${nvm}/app/dist/main.js install --policy ${policy}; echo "exit $?"; sudo -n true`,
    ];
    expect((await onTerminal(user, words, [[/\[y\/N\]/, 'n']])).screen).toMatch(/exit 1/);
    expect(existsSync(layout.home)).toBe(false);

    const { screen } = await onTerminal(user, words, [
      [/\[y\/N\]/, 'y'],
      [/password for|Password:/, PASSWORD],
    ]);
    expect(screen).toMatch(
      /with a copy of.*NOPASSWD: \S+\/gate "".*allow id\n.*warning: .*find.*full root.*Go ahead.*is installed.*exit 0\nsudo: (a password|interactive authentication) is required/s,
    );
    expect(screen).not.toMatch(/get round the gate/);
    expect(
      sh(
        `find ${layout.home} ${layout.policy} ${layout.sudoers} ${layout.logs} ${layout.approvals} ! -type l \\( ! -user root -o -perm /022 \\)`,
      ),
    ).toBe('');
    sh(`rm -r ${nvm}`);
    expect((await (await connect(user)).run('id')).stdout).toMatch(/^uid=0/);

    const removal = await onTerminal(
      user,
      [NODE, MAIN, 'uninstall'],
      [
        [/\[y\/N\]/, 'y'],
        [/password for|Password:/, PASSWORD],
      ],
    );
    expect(removal.exitCode).toBe(0);
    expect(
      ['home', 'sudoers', 'approvals', 'policy'].filter((part) => existsSync(layout[part])),
    ).toEqual(['policy']);
    expect(readFileSync(`${layout.logs}/runs.jsonl`, 'utf8')).toContain('"start"');
  });

  test('a dry run, no terminal, a broken or changed policy and a bad user all change nothing', async () => {
    const user = newUser();
    const attempts = [
      [installing(user, OLD, '--dry-run'), 0, /^$/],
      [installing(user, OLD), 1, /no terminal.*--yes/],
      [installing(user, '[[', '--yes'), 1, /line 2/],
      [
        installing(user, OLD, '--yes', '--policy-sha256', '00'),
        1,
        /has changed since it was shown/,
      ],
      [installing('../etc', OLD, '--yes'), 1, /no unprivileged user/],
      [installing('root', OLD, '--yes'), 1, /unprivileged user/],
      [['uninstall', '--user', '..', '--yes'], 1, /not an account's name/],
    ];
    for (const [args, exitCode, message] of attempts)
      expect(await cli('root', args)).toMatchObject({
        exitCode,
        stderr: expect.stringMatching(message),
      });
    expect(Object.values(gateLayout(user)).filter((path) => existsSync(path))).toEqual([]);
  });

  test('installing the same again says so and touches nothing, unless a part is damaged', async () => {
    const [user, policy] = [newUser(), policyFile(OLD)];
    const { home, current, sudoers, logs, policy: installed } = gateLayout(user);
    const install = async () =>
      (await cli('root', ['install', '--user', user, '--policy', policy, '-y'])).stdout;
    const state = () => sh(`find ${home} ${sudoers} ${installed} ${logs} -printf '%p %i %C@\\n'`);
    await install();
    const before = state();
    expect([await install(), state()]).toEqual([
      expect.stringMatching(/^The gate .* Nothing changed\.$/),
      before,
    ]);
    for (const damage of [
      `echo >>${current}/runner.mjs`,
      `rm ${sudoers}`,
      `rmdir ${logs}`,
      `chmod o+w ${installed}`,
    ]) {
      sh(damage);
      expect(await install(), damage).toMatch(/The gate is installed/);
    }
  });

  test("installing again updates the policy and upgrades the gate, and leaves other users' alone", async () => {
    const [{ user, layout }, other] = [await gatedUser(OLD), await gatedUser(OLD)];
    const [server, before] = [await connect(user), readlinkSync(layout.current)];
    expect((await server.run('id')).status).toBe('exited');
    await installGate(user, NEW);
    expect([(await server.run('id')).status, (await server.run('true')).status]).toEqual([
      'denied',
      'exited',
    ]);
    expect(readdirSync(layout.home)).toEqual(['current', expect.not.stringContaining(before)]);

    const lingering = speakToGate(user);
    lingering.open();
    expect((await lingering.run('true')).status).toBe('exited');
    expect((await cli('root', ['uninstall', '--user', user, '--yes'])).exitCode).toBe(0);
    await lingering.closed;
    expect(await whatRuns(other.user)).toBe('/usr/bin/id');
  });

  test.each(['kill', 'error'])(
    'an upgrade cut short by a %s at each step leaves sudo working and a whole install',
    { timeout: 120_000 },
    async (kind) => {
      const { user, layout } = await gatedUser(OLD);
      const before = readlinkSync(layout.current);
      for (let step = 1; step <= UPGRADE_STEPS; step++) {
        expect((await installFailing(`${kind} ${step}`, user, NEW)).failed).toBe(true);
        expect(sh(`visudo -c -f ${layout.sudoers}`)).toMatch(/parsed OK/);
        expect(await whatRuns(user)).toBe('/usr/bin/id');
        if (kind === 'error') expect(readdirSync(layout.home)).toEqual(['current', before]);
      }
      await installFailing(`${kind} ${UPGRADE_STEPS + 1}`, user, NEW);
      expect(await whatRuns(user)).toBe('/usr/bin/true');
      expect(readdirSync(layout.home)).toHaveLength(2);
    },
  );

  test('a first install killed at each step leaves no gate that servers would try', {
    timeout: 120_000,
  }, async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: /usr/bin/id');
    const server = await connect(user, { SUDO39_ALLOWED_PROGRAMS: 'id' });
    for (let step = 1; step < UPGRADE_STEPS; step++) {
      expect((await installFailing(`kill ${step}`, user, OLD)).signal).toBe('SIGKILL');
      expect(await server.run('id')).toMatchObject({ status: 'exited', launcher: 'sudo' });
    }
  });

  test.each([
    [
      "a library that is not root's",
      (user) => {
        const library = realpathSync(/=> (\S+libm\.so\S*)/.exec(sh(`ldd ${NODE}`))[1]);
        return `mount --bind ${file(readFileSync(library), { owner: user, mode: 0o755 })} ${library}`;
      },
      /can overwrite ".*libm.*self-contained Node/,
    ],
    [
      "a directory that is not root's",
      (user) => `mount --bind ${directory(user)} /opt`,
      /needs \/opt\/sudo39\/\S+ to be root's alone/,
    ],
    [
      'a sudoers that reads no drop-ins',
      () => `mount --bind ${file('root ALL=(ALL) ALL\n', { mode: 0o440 })} /etc/sudoers`,
      /@includedir.*Nothing was installed/,
    ],
    [
      'a later sudoers line that overrides ours',
      (user) =>
        `mount --bind ${file(`root ALL=(ALL) ALL\n@includedir /etc/sudoers.d\n${user} ALL=(ALL) ALL\n`, { mode: 0o440 })} /etc/sudoers`,
      /later sudoers line/,
    ],
    [
      'a visudo that refuses the drop-in',
      () => 'mount --bind /bin/false /usr/sbin/visudo',
      /visudo refused/,
    ],
  ])('it refuses %s, and says why', async (_kind, mounts, cause) => {
    const user = newUser();
    const result = await runAs('root', [
      ...withMounts(mounts(user)),
      NODE,
      MAIN,
      ...installing(user, OLD, '--yes'),
    ]);
    expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(cause) });
    expect(
      ['current', 'sudoers', 'policy'].filter((part) => existsSync(gateLayout(user)[part])),
    ).toEqual([]);
  });

  test('it warns of other passwordless ways to root', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: /usr/bin/vi');
    changeAccounts(`groupadd -f lxd; usermod -aG lxd ${user}`);
    const { stdout } = await installGate(user, OLD);
    expect(stdout).toMatch(
      /get round the gate: sudoers lets them run \/usr\/bin\/vi with no password/,
    );
    expect(stdout).toMatch(/get round the gate: they are in the lxd group/);
    expect(
      (await cli('t-doas', ['install', '--policy', policyFile(OLD), '--dry-run'])).stdout,
    ).toMatch(/doas.conf has a nopass rule/);
  });

  test('a name with a dot in it gets a working gate', async () => {
    changeAccounts('useradd --no-log-init t.dotted');
    await installGate('t.dotted', OLD);
    expect(await whatRuns('t.dotted')).toBe('/usr/bin/id');
  });
});
