import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { gateLayout, LOG_FILES } from '../../src/core/gate/layout.ts';
import { APPROVE, connect } from '../support/client.ts';
import { newRepository, packageState } from '../support/debs.ts';
import { approveAtGate, installGate } from '../support/gate.ts';
import { directory, linesOf, newUser, onHost, policyFile, sh, until } from '../support/host.ts';
import { aptInstall } from '../support/systemd.ts';

const POLICY = 'presets = ["apt"]\n';
const SETTINGS = [
  'APT::Get::Assume-Yes=true',
  'APT::Cmd::Pattern-Only=true',
  'Dpkg::Options::=--force-confold',
  'DPkg::Lock::Timeout=600',
];
const PREPENDED = SETTINGS.flatMap((setting) => ['-o', setting]);
const CONFIGURATION = '/etc/t-app.conf';

const ROUTES = {
  sudo: {
    async setUp() {
      const user = newUser('ALL=(ALL) NOPASSWD: ALL');
      const log = `${directory(user)}/audit.jsonl`;
      const env = { SUDO39_POLICY_FILE: policyFile(POLICY), SUDO39_AUDIT_FILE: log };
      return { user, log, start: () => connect(user, env, { elicit: () => APPROVE }) };
    },
    // The question is answered within the call.
    approve: async () => {},
  },
  gate: {
    async setUp() {
      const user = newUser();
      await installGate(user, POLICY);
      return { user, log: `${gateLayout(user).logs}/${LOG_FILES.ran}`, start: () => connect(user) };
    },
    async approve(user, ask) {
      const { status, approval_id } = await ask();
      expect(status).toBe('needs_approval');
      expect((await approveAtGate(user, approval_id)).exitCode).toBe(0);
    },
  },
};

const refresh = () => sh('apt-get -qq update 2>&1');
const isRunning = (pid) => existsSync(`/proc/${pid}`);

/**
 * Publishes a package whose install goes on printing, and holds apt's lock, until it is released.
 */
function slowPackage(publish, name) {
  const marks = directory();
  publish(name, {
    postinst: `touch ${marks}/begun
      until [ -e ${marks}/released ]; do echo waiting; sleep 0.05; done
      seq 100000`,
  });
  const release = () => writeFileSync(`${marks}/released`, '');
  onTestFinished(release);
  return { begun: () => until(() => existsSync(`${marks}/begun`), 60_000), release };
}

onHost.each(Object.keys(ROUTES))('the apt preset, through %s', (launcher) => {
  const { setUp, approve } = ROUTES[launcher];
  const succeeded = (more = {}) => ({ status: 'exited', launcher, exit_code: 0, ...more });
  let route;
  let server;
  let publish;
  const records = () => linesOf(route.log).map((line) => JSON.parse(line));

  function run(line, more = {}) {
    const [command, ...args] = line.split(' ');
    return server.run(command, args, more);
  }

  async function runApproved(line, more = {}) {
    await approve(route.user, () => run(line, more));
    return run(line, more);
  }

  beforeAll(async () => {
    route = await setUp();
  });

  beforeEach(async () => {
    publish = newRepository();
    server = await route.start();
  });

  test('update and queries run unasked', async () => {
    publish('t-app');
    expect(await run('apt update')).toMatchObject(succeeded());
    for (const [line, shown] of [
      ['apt list t-app', 'all'],
      ['apt-cache policy t-app', 'Candidate: 1'],
      ['apt-get -s upgrade', '0 newly installed'],
      ['dpkg -S /usr/bin/dpkg', 'dpkg: '],
    ]) {
      expect(await run(line), line).toMatchObject(
        succeeded({ stdout: expect.stringContaining(shown) }),
      );
    }
    expect(server.questions).toEqual([]);
  });

  test('install and purge need no -y, and the result and the record show what was prepended', async () => {
    // apt asks only when it adds a package that was not named.
    publish('t-lib');
    publish('t-app', { depends: 't-lib' });
    refresh();
    const args = [...PREPENDED, 'install', 't-app'];
    expect(await runApproved('apt install t-app')).toMatchObject(succeeded({ args }));
    expect(['t-app', 't-lib'].map(packageState)).toEqual(['installed 1', 'installed 1']);
    expect(records().findLast(({ event }) => event === 'start')).toMatchObject({
      args,
      approved_by: expect.any(String),
    });
    expect(await runApproved('apt-get purge t-lib')).toMatchObject(succeeded());
    expect(['t-app', 't-lib'].map(packageState)).toEqual(['', '']);
  });

  test('--assume-no still means no', async () => {
    publish('t-app');
    refresh();
    aptInstall('t-app');
    for (const no of ['--assume-no', '--assume-no -u', '--ASSUME-NO', '-o APT::Get::Assume-No=1']) {
      expect(await runApproved(`apt-get remove ${no} t-app`), no).toMatchObject({
        status: 'exited',
        exit_code: 1,
      });
    }
    expect(packageState('t-app')).toBe('installed 1');
  });

  test('a package file needs no -y, and --assume-no holds for it too', async () => {
    publish('t-lib');
    const deb = publish('t-app', { depends: 't-lib' });
    refresh();
    expect(await runApproved(`apt install --assume-no ${deb}`)).toMatchObject({
      status: 'exited',
      exit_code: 1,
    });
    expect(packageState('t-app')).toBe('');
    expect(await runApproved(`apt install ${deb}`)).toMatchObject(succeeded());
    expect(packageState('t-app')).toBe('installed 1');
  });

  test('a simulation runs unasked, and a name with a dot is no pattern', async () => {
    publish('t-app');
    refresh();
    expect(await run('apt-get install -s t-app')).toMatchObject(
      succeeded({ stdout: expect.stringContaining('Inst t-app') }),
    );
    expect(await runApproved('apt-get install t-a.p')).toMatchObject({
      status: 'exited',
      exit_code: 100,
    });
    expect(packageState('t-app')).toBe('');
  });

  test('other verbs and options need no -y either', async () => {
    publish('t-lib');
    const deb = publish('t-app', { depends: 't-lib' });
    refresh();
    for (const line of ['apt-get satisfy t-app', `apt install -V -o Acquire::Retries=3 ${deb}`]) {
      expect(await runApproved(line), line).toMatchObject(succeeded());
      expect(packageState('t-app')).toBe('installed 1');
      expect(await runApproved('apt-get purge -u t-lib t-ap*')).toMatchObject(succeeded());
      expect(packageState('t-app')).toBe('');
    }
  });

  test('a word that turns -s off is asked about, and its near misses only simulate', async () => {
    const off = [
      'no',
      'nO',
      'off',
      'ofF',
      'false',
      'falSe',
      'without',
      'disable',
      '0',
      '00',
      '0x0',
      '4294967296',
    ];
    const near = [
      'nos',
      'offs',
      'fals0',
      'wit',
      'diss',
      '1x',
      '7-',
      'on',
      'true',
      'yes',
      'enable',
      'show',
    ];
    const options = [
      '-s',
      '-qs',
      '-sy',
      '-sf',
      '--simulate',
      '--dry-run',
      '--just-print',
      '--no-act',
      '--recon',
    ];
    publish('t-app');
    refresh();
    const unattended = await connect(
      route.user,
      launcher === 'gate' ? {} : { SUDO39_POLICY_FILE: policyFile(POLICY) },
    );
    const lines = [
      ...[...off, ...near].map((word) => `apt-get install -s ${word} t-app`),
      ...options.flatMap((option) => [
        `apt install ${option} no t-app`,
        `apt ${option} -- reinstall t-app`,
      ]),
    ];
    const ran = [];
    for (const line of lines) {
      const [command, ...args] = line.split(' ');
      if ((await unattended.run(command, args)).status === 'exited') ran.push(line);
      expect(packageState('t-app'), line).toBe('');
    }
    expect(ran).toEqual(
      expect.arrayContaining(['apt-get install -s yes t-app', 'apt --recon -- reinstall t-app']),
    );
    expect(ran.filter((line) => off.some((word) => line.includes(` ${word} `)))).toEqual([]);
    sh('apt-get install -s nO t-app');
    expect(packageState('t-app')).toBe('installed 1');
  });

  test('a simulation of any verb changes no package and no mark', async () => {
    publish('t-lib');
    publish('t-app', { depends: 't-lib' });
    refresh();
    sh('apt-get install -y t-app');
    publish('t-app', { version: '2', depends: 't-lib' });
    refresh();
    const state = () => sh('cat /var/lib/dpkg/status /var/lib/apt/extended_states | sha256sum');
    const before = state();
    for (const verb of [
      'install',
      'reinstall',
      'remove',
      'purge',
      'autoremove',
      'autopurge',
      'upgrade',
    ]) {
      for (const program of ['apt', 'apt-get']) {
        expect(await run(`${program} -sy ${verb} t-lib`), verb).toMatchObject(succeeded());
        expect(state(), verb).toBe(before);
      }
    }
  });

  test("update says to retry while the lists' lock is held", async () => {
    publish('t-app');
    const marks = directory();
    const hold = `touch ${marks}/begun; until [ -e ${marks}/released ]; do sleep 0.05; done`;
    const ended = once(
      spawn('apt-get', ['update', '-o', `APT::Update::Pre-Invoke::=${hold}`], { stdio: 'ignore' }),
      'exit',
    );
    await until(() => existsSync(`${marks}/begun`), 60_000);
    const refused = await run('apt-get update');
    writeFileSync(`${marks}/released`, '');
    await ended;
    expect(refused).toMatchObject({ exit_code: 100, note: expect.stringContaining('retry') });
    expect((await run('apt-get update')).note).toBeUndefined();
  });

  test.each([
    ['apt', () => 'apt install t-app'],
    ['apt, from a file', (deb) => `apt install ${deb}`],
    ['dpkg', (deb) => `dpkg -i ${deb}`],
  ])('a configuration file that exists already is kept by %s', async (_name, lineFor) => {
    const deb = publish('t-app', { conffiles: { [CONFIGURATION]: 'shipped\n' } });
    refresh();
    writeFileSync(CONFIGURATION, 'mine\n');
    expect(await runApproved(lineFor(deb))).toMatchObject(succeeded());
    expect([packageState('t-app'), readFileSync(CONFIGURATION, 'utf8')]).toEqual([
      'installed 1',
      'mine\n',
    ]);
  });

  test('a typed --force-confnew beats the prepended --force-confold', async () => {
    const deb = publish('t-app', { conffiles: { [CONFIGURATION]: 'shipped\n' } });
    writeFileSync(CONFIGURATION, 'mine\n');
    expect(await runApproved(`dpkg --force-confnew -i ${deb}`)).toMatchObject(succeeded());
    expect(readFileSync(CONFIGURATION, 'utf8')).toBe('shipped\n');
  });

  test('an upgrade keeps an edited configuration file, and replaces an untouched one', async () => {
    const paths = [CONFIGURATION, '/etc/t-app-untouched.conf'];
    const conffiles = (text) => Object.fromEntries(paths.map((path) => [path, text]));
    publish('t-app', { conffiles: conffiles('first\n') });
    refresh();
    aptInstall('t-app');
    writeFileSync(CONFIGURATION, 'edited\n');
    publish('t-app', { version: '2', conffiles: conffiles('second\n') });
    refresh();
    expect(await runApproved('apt upgrade t-app')).toMatchObject(succeeded());
    expect(packageState('t-app')).toBe('installed 2');
    expect(paths.map((path) => readFileSync(path, 'utf8'))).toEqual(['edited\n', 'second\n']);
  });

  test('an install waits for the lock that another apt holds', async () => {
    const other = slowPackage(publish, 't-other');
    publish('t-app');
    refresh();
    const otherEnded = once(spawn('apt-get', ['install', 't-other'], { stdio: 'ignore' }), 'exit');
    await other.begun();
    // apt-get, unlike apt, does not wait by itself.
    const { run_id } = await runApproved('apt-get install t-app', { background: true });
    // Its "Waiting for cache lock" is no sign to go by: apt 2.6 leaves that out in a few runs of a
    // thousand.
    expect(await server.call('sudo39_output', { run_id, wait_secs: 3 })).toMatchObject({
      status: 'running',
    });
    expect(packageState('t-app')).toBe('');
    other.release();
    await otherEnded;
    await until(
      async () => (await server.call('sudo39_output', { run_id })).status === 'exited',
      60_000,
    );
    expect(['t-other', 't-app'].map(packageState)).toEqual(['installed 1', 'installed 1']);
  });

  test.each([
    ['the client closes', () => server.client.close()],
    ['the server is killed', () => process.kill(server.pid, 'SIGKILL')],
  ])('an install is completed and recorded though %s in the middle', async (_name, leave) => {
    const slow = slowPackage(publish, 't-slow');
    refresh();
    const call = runApproved('apt install t-slow').catch(() => {});
    await slow.begun();
    const { run_id } = records().findLast(({ event }) => event === 'start');
    const ends = () =>
      records().filter((record) => record.run_id === run_id && record.event !== 'start');
    await leave();
    await call;
    await until(() => !isRunning(server.pid));
    expect(packageState('t-slow')).toBe('half-configured 1');
    slow.release();
    await until(() => ends().some(({ event }) => event === 'finish'), 60_000);
    expect(ends().at(-1)).toMatchObject({ status: 'exited', exit_code: 0 });
    expect(packageState('t-slow')).toBe('installed 1');
  });

  test('dpkg --configure -a asks, and completes an interrupted install', async () => {
    writeFileSync(CONFIGURATION, 'mine\n');
    sh(`dpkg --unpack ${publish('t-app', { conffiles: { [CONFIGURATION]: 'shipped\n' } })}`);
    expect(await runApproved('dpkg --configure -a')).toMatchObject(succeeded());
    expect(records().findLast(({ event }) => event === 'start')).toMatchObject({
      args: ['--force-confold', '--configure', '-a'],
      approved_by: expect.any(String),
    });
    expect([packageState('t-app'), readFileSync(CONFIGURATION, 'utf8')]).toEqual([
      'installed 1',
      'mine\n',
    ]);
  });
});
