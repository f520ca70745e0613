import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import {
  directory,
  file,
  HARD_ARGUMENTS,
  hexLines,
  isSudoRs,
  linesOf,
  onHost,
  policyFile,
  program,
  script,
  withMounts,
  withSudoers,
} from '../support/host.ts';

const DIRECT = { SUDO39_PKEXEC_DIRECT: '1' };
const unreadableDoasConf = () =>
  withMounts(`mount --bind ${file('permit nopass t-doas\n', { mode: 0o400 })} /etc/doas.conf`);

async function mimic(server, words, status, more = {}) {
  const tally = `${directory()}/tally`;
  const result = await server.run(program('mimic'), [tally, words, `${status}`], more);
  return { ...result, runs: linesOf(tally).length };
}

onHost('launchers', () => {
  test.each([
    ['t-free', 'sudo', {}],
    ['t-narrow', 'sudo', {}],
    ['t-doas', 'doas', {}],
    ['t-polkit', 'pkexec', {}],
    ['t-polkit', 'pkexec', DIRECT],
    ['root', 'none', {}],
  ])(
    'promise 2: what was checked is what runs, byte for byte, for %s through %s %o',
    async (user, launcher, env) => {
      const server = await connect(user, {
        SUDO39_ALLOWED_PROGRAMS: `id,${program('show-arguments')}`,
        ...env,
      });
      expect(await server.run('id', ['-u'])).toMatchObject({
        status: 'exited',
        stdout: '0\n',
        stderr: '',
        launcher,
      });
      expect((await server.run(program('show-arguments'), HARD_ARGUMENTS)).stdout).toBe(
        hexLines(HARD_ARGUMENTS),
      );
    },
  );

  test.each([
    [
      't-password',
      'auto',
      'sudo',
      'password_required',
      /sudo39 install.*SUDO39_ASKPASS.*t-password ALL=\(root\) NOPASSWD: \/usr\/bin\/whoami/,
    ],
    ['t-mixed', 'sudo', 'sudo', 'password_required', /SUDO39_ASKPASS/],
    ['t-narrow', 'sudo', 'sudo', 'host_refused', /visudo/],
    ['t-none', 'auto', 'sudo', isSudoRs ? 'host_refused' : 'password_required', /visudo/],
    [
      't-password',
      'doas',
      'doas',
      'password_required',
      /permit nopass t-password as root cmd \/usr\/bin\/whoami/,
    ],
    ['t-none', 'doas', 'doas', 'host_refused', /doas.conf/],
    ['t-password', 'pkexec', 'pkexec', 'password_required', /polkit agent/],
    ['t-none', 'pkexec', 'pkexec', 'host_refused', /polkit refused/],
  ])(
    "%s in mode %s gets the launcher's failure, not a command's",
    async (user, mode, launcher, code, hint) => {
      const result = await (await connect(user, UNSAFE)).run('whoami', [], { mode });
      expect(result).toMatchObject({
        status: 'elevation_failed',
        launcher,
        isError: true,
        error: { code },
      });
      expect(result.error.hint).toMatch(hint);
      expect([result.exit_code, result.stderr]).toEqual([undefined, undefined]);
    },
  );

  test.each([
    ['sudo', {}],
    ['doas', {}],
    ['pkexec', {}],
    ['pkexec', DIRECT],
  ])('%s %o in a sandbox without new privileges is unavailable', async (mode, env) => {
    const server = await connect(
      't-free',
      { ...UNSAFE, ...env },
      { after: ['/usr/bin/setpriv', '--no-new-privs'] },
    );
    const result = await server.run('id', [], { mode });
    expect(result).toMatchObject({ status: 'elevation_failed', error: { code: 'unavailable' } });
    expect(result.error.hint).toMatch(/sandbox/);
  });

  test('a launcher that is not installed is unavailable, and auto passes over it', async () => {
    const server = await connect('t-free', UNSAFE, {
      before: withMounts(`mount --bind ${file('')} /usr/bin/sudo`),
    });
    expect((await server.run('id', [], { mode: 'sudo' })).error.code).toBe('unavailable');
    expect(await server.run('id')).toMatchObject({ status: 'exited', launcher: 'pkexec' });
  });

  test.each([
    ['t-free', 'auto', {}, 'sudo: a password is required', 1],
    ['t-free', 'auto', {}, 'sudo: The "no new privileges" flag is set', 1],
    ['t-narrow', 'auto', {}, 'sudo: a password is required', 1],
    ['t-narrow', 'auto', {}, 't-narrow is not in the sudoers file.', 1],
    ['t-doas', 'auto', {}, 'doas: Operation not permitted', 1],
    ['t-polkit', 'auto', {}, 'Error executing command as another user: Request dismissed', 126],
    ['t-polkit', 'auto', {}, 'Error executing command as another user: Not authorized', 127],
    ['t-polkit', 'pkexec', DIRECT, 'Error executing command as another user: Not authorized', 127],
  ])(
    'promise 3: a request runs at most once, even if it talks like a launcher: %s %s %o %s',
    async (user, mode, env, words, status) => {
      const result = await mimic(await connect(user, { ...UNSAFE, ...env }), words, status, {
        mode,
      });
      expect(result).toMatchObject({
        status: 'exited',
        exit_code: status,
        stderr: `${words}\n`,
        runs: 1,
      });
    },
  );

  test('a command that times out in auto is not tried again', async () => {
    const tally = `${directory()}/tally`;
    const server = await connect('t-free', { ...UNSAFE, SUDO39_TIMEOUT_SECS: '1' });
    const result = await server.run('sh', [
      '-c',
      `echo ran >>${tally}; echo 'sudo: a password is required' >&2; exec sleep 60`,
    ]);
    expect(result).toMatchObject({ status: 'timed_out', launcher: 'sudo', isError: true });
    expect(linesOf(tally)).toEqual(['ran']);
  });

  test('promise 5: where nothing proves whose words they were, the result is lost', async () => {
    const mixed = await mimic(await connect('t-mixed', UNSAFE), 'sudo: a password is required', 1);
    expect(mixed).toMatchObject({
      status: 'lost',
      runs: 1,
      launcher: 'sudo',
      error: { code: 'password_required' },
    });
    const direct = await (await connect('t-password', { ...UNSAFE, ...DIRECT })).run('id', [], {
      mode: 'pkexec',
    });
    expect(direct).toMatchObject({ status: 'lost', error: { code: 'password_required' } });
    const unreadable = await connect('t-none', UNSAFE, { before: unreadableDoasConf() });
    expect(await unreadable.run('id', [], { mode: 'doas' })).toMatchObject({
      status: 'lost',
      error: { code: 'host_refused' },
    });
  });

  test('promise 5: a launcher that fails after giving leave does not pass for the command', async () => {
    // sudo-rs keeps no logs of output, but it too can fail to enter a directory.
    const before = withSudoers(
      isSudoRs ? 'Defaults runcwd=/proc/nope' : 'Defaults log_output, iolog_dir=/proc/nope',
    );
    expect((await (await connect('t-free', UNSAFE, { before })).run('id')).status).toBe('lost');
    const broken = file('#!/nonexistent\n', { mode: 0o755 });
    const results = await Promise.all(
      ['t-free', 't-doas', 'root', 't-polkit'].map(async (name) =>
        (await connect(name, UNSAFE)).run(broken),
      ),
    );
    expect(results.map(({ status }) => status)).toEqual([
      'lost',
      'lost',
      'elevation_failed',
      'exited',
    ]);
    expect(results[3].note).toMatch(/a file that cannot be executed/);
  });

  test("pkexec's refusal counts as a wrong password where a password would have done", async () => {
    const refusing = script(
      'echo "Error executing command as another user: Not authorized" >&2; exit 127',
    );
    const server = await connect('t-password', UNSAFE, {
      before: withMounts(`mount --bind ${refusing} /usr/bin/pkexec`),
    });
    const codes = [];
    for (let count = 0; count < 4; count++)
      codes.push((await server.run('id', [], { mode: 'pkexec' })).error.code);
    expect(codes).toEqual([...Array(3).fill('authentication_failed'), 'rate_limited']);
  });

  test('a dismissed polkit prompt is dismissed', async () => {
    const dismissing = script(
      'echo "Error executing command as another user: Request dismissed" >&2; exit 126',
    );
    const server = await connect('t-password', UNSAFE, {
      before: withMounts(`mount --bind ${dismissing} /usr/bin/pkexec`),
    });
    expect(await server.run('id')).toMatchObject({
      status: 'elevation_failed',
      launcher: 'pkexec',
      error: { code: 'dismissed' },
    });
  });

  test('promise 2: env never takes a program with "=" in its path for a variable, and an argument for the program', async () => {
    const [odd, marker] = [script('true', { name: 'a=b' }), `${directory()}/ran`];
    const policy = policyFile(`[[allow]]\ncommand = ["${odd}", "..."]\nenv = { A = "1" }`);
    const result = await (await connect('t-polkit', { SUDO39_POLICY_FILE: policy })).run(
      odd,
      ['touch', marker],
      {
        mode: 'pkexec',
      },
    );
    expect(result).toMatchObject({
      status: 'elevation_failed',
      error: { message: expect.stringMatching(/for a variable/) },
    });
    expect(existsSync(marker)).toBe(false);
  });

  test('a launcher that the user could replace is not used', async () => {
    const planted = script('echo planted', { owner: 't-free' });
    const server = await connect('t-free', UNSAFE, {
      before: withMounts(`mount --bind ${planted} /usr/bin/sudo`),
    });
    expect(await server.run('id', [], { mode: 'sudo' })).toMatchObject({
      status: 'elevation_failed',
      error: { code: 'unavailable' },
    });
  });

  test('an unreadable doas.conf keeps auto neither from doas nor from pkexec', async () => {
    for (const [user, launcher] of [
      ['t-doas', 'doas'],
      ['t-polkit', 'pkexec'],
    ]) {
      const server = await connect(user, UNSAFE, { before: unreadableDoasConf() });
      expect(await server.run('id')).toMatchObject({ status: 'exited', launcher });
    }
  });

  test("sudo-rs's wording is understood", async () => {
    const sudoRs = script('echo "sudo-rs: interactive authentication is required" >&2; exit 1');
    const server = await connect('t-polkit', UNSAFE, {
      before: withMounts(`mount --bind ${sudoRs} /usr/bin/sudo`),
    });
    expect((await server.run('id', [], { mode: 'sudo' })).error.code).toBe('password_required');
    expect((await server.run('id')).launcher).toBe('pkexec');
  });

  test('SUDO39_ALLOWED_MODES binds named modes and auto', async () => {
    const server = await connect('t-free', { ...UNSAFE, SUDO39_ALLOWED_MODES: 'pkexec' });
    expect(await server.run('id', [], { mode: 'sudo' })).toMatchObject({
      status: 'denied',
      error: { code: 'mode_not_allowed' },
    });
    expect((await server.run('id')).launcher).toBe('pkexec');
    const onlySudo = await connect('t-polkit', { ...UNSAFE, SUDO39_ALLOWED_MODES: 'sudo' });
    expect((await onlySudo.run('id')).status).toBe('elevation_failed');
  });
});
