import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import {
  changeAccounts,
  directory,
  file,
  isSudoRs,
  linesOf,
  newUser,
  onHost,
  PASSWORD,
  program,
  script,
  sudoLacksAskpass,
  withMounts,
  withSudoers,
} from '../support/host.ts';

const ID = '[[allow]]\ncommand = ["id", "..."]\n';
const TYPES_PASSWORD = `echo '${PASSWORD}'`;
const UNKNOWN_SETTING = 'Defaults no_such_setting';
const age = (user, options) => changeAccounts(`chage ${options} ${user}`);
const failed = (code, hint) => ({
  status: 'elevation_failed',
  error: { code, hint: expect.stringMatching(hint) },
});

/**
 * A user who may run `id` by that route, and a way to start a server of theirs that gives that
 * call.
 */
async function userOf(route, { asksPassword = false } = {}) {
  const user =
    route === 'gate'
      ? (await gatedUser(ID, ...(asksPassword ? ['--ask-password'] : []))).user
      : newUser(asksPassword ? 'ALL=(ALL) ALL' : 'ALL=(ALL) NOPASSWD: ALL');
  async function start({ askpass = '', ...options } = {}) {
    const env = {
      ...(route === 'sudo' && UNSAFE),
      ...(askpass && { SUDO39_ASKPASS: script(askpass) }),
    };
    const server = await connect(user, env, options);
    return () => server.run('id', ['-un'], route === 'sudo' ? { mode: 'sudo' } : {});
  }
  return { user, start, call: async (options = {}) => (await start(options))() };
}

onHost.each(['sudo', 'gate'])("sudo's own failures on the %s route", (route) => {
  // The sudo-rs that lacks askpass also checks no account for a listing, so nothing proves whose
  // words they were.
  const status = route === 'sudo' && sudoLacksAskpass ? 'lost' : 'elevation_failed';
  const refused = (hint) => ({ ...failed('host_refused', hint), status });

  test('an expired account is named, and the hint fixes it', async () => {
    const { user, call } = await userOf(route);
    age(user, '-E 1');
    const result = await call();
    expect(result).toMatchObject(refused(`account ${user} has expired.*chage -E -1 ${user}`));
    expect(result.error.hint).not.toMatch(/NOPASSWD|install/);
    age(user, '-E -1');
    expect((await call()).stdout).toBe('root\n');
  });

  test.skipIf(sudoLacksAskpass)('an expired account is named after a right password', async () => {
    const { user, call } = await userOf(route, { asksPassword: true });
    age(user, '-E 1');
    expect(await call({ askpass: TYPES_PASSWORD })).toMatchObject(
      failed('host_refused', /account .* has expired/),
    );
  });

  // The original sudo overlooks it where it needs no password.
  test.runIf(isSudoRs)('an expired password is named, though none is needed', async () => {
    const { user, call } = await userOf(route);
    age(user, '-d 0');
    expect(await call()).toMatchObject(refused(/password of .* has expired.*`passwd`/));
  });

  test.skipIf(sudoLacksAskpass)('an expired password is named after it was typed', async () => {
    const { user, call } = await userOf(route, { asksPassword: true });
    age(user, '-d 0');
    expect((await call({ askpass: TYPES_PASSWORD })).error).toMatchObject(
      failed('host_refused', /`passwd`/).error,
    );
  });

  test.skipIf(sudoLacksAskpass).each(['', UNKNOWN_SETTING])(
    'a helper that exits 1 is dismissed, then rate limited, with "%s" in sudoers',
    async (line) => {
      const { user, start } = await userOf(route, { asksPassword: true });
      const shown = `${directory(user)}/shown`;
      const call = await start({
        askpass: `echo shown >>${shown}; exit 1`,
        before: withSudoers(line),
      });
      for (let count = 0; count < 3; count++)
        expect(await call()).toMatchObject(failed('dismissed', /Ask the user/));
      expect(await call()).toMatchObject({ status: 'denied', error: { code: 'rate_limited' } });
      expect(linesOf(shown)).toHaveLength(3);
    },
  );

  test.skipIf(sudoLacksAskpass)('a helper that cannot start is named', async () => {
    const { user } = await userOf(route, { asksPassword: true });
    const SUDO39_ASKPASS = file('#!/nonexistent\n', { mode: 0o755 });
    const server = await connect(user, { ...(route === 'sudo' && UNSAFE), SUDO39_ASKPASS });
    expect(await server.run('id')).toMatchObject(
      failed('unavailable', /could not start the helper/),
    );
  });

  test('a sudo-rs without askpass is named', async () => {
    const { call } = await userOf(route, { asksPassword: true });
    const old = 'printf "invalid option provided\\nusage: sudo -h | -K | -k | -V\\n" >&2; exit 1';
    const before = sudoLacksAskpass ? [] : withMounts(`mount --bind ${script(old)} /usr/bin/sudo`);
    expect(await call({ askpass: TYPES_PASSWORD, before })).toMatchObject(
      failed('unavailable', /0\.2\.11/),
    );
  });

  test('a sudoers that sudo will not use is named', async () => {
    const { call } = await userOf(route);
    expect(await call({ before: withSudoers('', 0o666) })).toMatchObject(
      failed('unavailable', /visudo -c/),
    );
  });

  test('a refusal by PAM is named', async () => {
    const { call } = await userOf(route);
    const rules = file(`-:ALL:ALL\n`);
    const pam = file(
      `account requisite pam_access.so accessfile=${rules}\n${readFileSync('/etc/pam.d/sudo', 'utf8')}`,
    );
    const before = withMounts(`mount --bind ${pam} /etc/pam.d/sudo`);
    expect(await call({ before })).toMatchObject(refused(/PAM does not let/));
  });

  test('a sandbox is named', async () => {
    const { call } = await userOf(route);
    expect(await call({ after: ['/usr/bin/setpriv', '--no-new-privs'] })).toMatchObject(
      failed('unavailable', /sandbox/),
    );
  });

  test.skipIf(isSudoRs)('runas_default does not change the user', async () => {
    const { call } = await userOf(route);
    expect((await call({ before: withSudoers('Defaults runas_default=daemon') })).stdout).toBe(
      'root\n',
    );
  });
});

onHost('requiretty, which sudo-rs lacks', () => {
  test.skipIf(isSudoRs)('is named on the sudo route, and the hint fixes it', async () => {
    const { call } = await userOf('sudo');
    const result = await call({ before: withSudoers('Defaults requiretty') });
    expect(result).toMatchObject(failed('host_refused', /sets `requiretty`/));
    const advised = /add `(.*)` with visudo/.exec(result.error.hint)?.[1];
    expect((await call({ before: withSudoers(`Defaults requiretty\n${advised}`) })).stdout).toBe(
      'root\n',
    );
  });

  test.skipIf(isSudoRs)('is named for a gate that was installed with no exemption', async () => {
    const { user, layout } = await gatedUser(ID);
    const old = file(`${user} ALL=(root) NOPASSWD: ${layout.gate} ""\n`, { mode: 0o440 });
    const before = [
      ...withMounts(`mount --bind ${old} ${layout.sudoers}`),
      ...withSudoers('Defaults requiretty'),
    ];
    const result = await (await connect(user, {}, { before })).run('id');
    expect(result).toMatchObject(failed('host_refused', /`requiretty`.*`sudo39 install` again/));
  });
});

onHost('a sudo that exits 1 without a word, as sudo-rs does now and then', () => {
  test.each([
    [
      '#!/nonexistent -e\n',
      { status: 'lost', error: { message: expect.stringContaining('"/nonexistent"') } },
    ],
    [
      '#! /bin/sh\r\n',
      { status: 'lost', error: { message: expect.stringContaining('"/bin/sh\\r"') } },
    ],
    ['#!/bin/sh -e\n', { status: 'exited', exit_code: 1 }],
    ['#!/root/unseen\n', { status: 'exited', exit_code: 1 }],
  ])('for a script that starts %j', async (text, expected) => {
    const before = withMounts(
      `mount --bind ${script('exit 1')} /usr/bin/sudo; mount -t tmpfs -o mode=700 tmpfs /root`,
    );
    const server = await connect('t-free', UNSAFE, { before });
    expect(await server.run(file(text, { mode: 0o755 }), [], { mode: 'sudo' })).toMatchObject(
      expected,
    );
  });
});

onHost("the gate's drop-in", () => {
  test('is named when sudo skips it', async () => {
    const { user, layout } = await gatedUser(ID);
    const unsafe = file(readFileSync(layout.sudoers), { owner: user, mode: 0o440 });
    const server = await connect(
      user,
      {},
      { before: withMounts(`mount --bind ${unsafe} ${layout.sudoers}`) },
    );
    expect((await server.run('id')).error).toMatchObject({
      message: expect.stringMatching(`${layout.sudoers} (is|must be) owned by`),
      hint: expect.stringMatching(/`sudo39 install` again/),
    });
  });
});

onHost("a command's failure is not taken for sudo's", () => {
  async function mimic(user, words, env = {}, options = {}) {
    const tally = `${directory()}/tally`;
    const server = await connect(user, { ...UNSAFE, ...env }, options);
    const { status } = await server.run(program('mimic'), [tally, words, '1']);
    return { status, runs: linesOf(tally).length };
  }

  test.each([
    'sudo: Account validation failure, is your account locked?',
    'sudo: Authentication required but not attempted',
    'invalid option provided\nusage: sudo -h | -K | -k | -V',
  ])('promise 3: when it prints %j', async (words) => {
    const result = await mimic('t-free', `it failed\n${words}`);
    expect(result).toEqual({ status: 'exited', runs: 1 });
  });

  test.skipIf(sudoLacksAskpass)(
    'when it prints the words of a sudo-rs without askpass, after a password',
    async () => {
      const env = { SUDO39_ASKPASS: script(TYPES_PASSWORD) };
      const result = await mimic('t-password', 'invalid option provided\nusage: sudo -h', env);
      expect(result).toEqual({ status: 'exited', runs: 1 });
    },
  );

  test.skipIf(sudoLacksAskpass)('when the password was right at the second try', async () => {
    const tried = `${directory('t-password')}/tried`;
    const SUDO39_ASKPASS = script(
      `[ -e ${tried} ] && ${TYPES_PASSWORD} || { touch ${tried}; echo wrong; }`,
    );
    expect(await mimic('t-password', 'it failed', { SUDO39_ASKPASS })).toEqual({
      status: 'exited',
      runs: 1,
    });
  });

  test('when sudo only warned about sudoers', async () => {
    const server = await connect('t-free', UNSAFE, {
      before: withSudoers(`${UNKNOWN_SETTING}="a password is required"`),
    });
    expect(await server.run('false')).toMatchObject({ status: 'exited', exit_code: 1 });
  });

  test.each([{ owner: 't-none', mode: 0o440 }, { mode: 0o666 }])(
    'when sudo skipped a drop-in with %j',
    async (fault) => {
      const inside = directory();
      file('t-free ALL=(ALL) NOPASSWD: ALL\nt-password ALL=(ALL) ALL\n', {
        name: 'sound',
        mode: 0o440,
        inside,
      });
      file('t-password ALL=(ALL) NOPASSWD: ALL\n', { name: 'unsafe', inside, ...fault });
      const before = withMounts(`mount --bind ${inside} /etc/sudoers.d`);
      const run = async (user) =>
        (await connect(user, UNSAFE, { before })).run('false', [], { mode: 'sudo' });
      expect(await run('t-free')).toMatchObject({ status: 'exited', exit_code: 1 });
      expect(await run('t-password')).toMatchObject(
        failed('password_required', /skips a faulty part of sudoers/),
      );
    },
  );

  test.skipIf(isSudoRs)('promise 3: when listpw keeps sudo from answering', async () => {
    const before = withSudoers('Defaults listpw=always');
    expect(await mimic('t-free', 'sudo: it failed', {}, { before })).toEqual({
      status: 'lost',
      runs: 1,
    });
  });
});

onHost("the user's own sudo login", () => {
  test.skipIf(isSudoRs)('does not make a dismissal pass for the command', async () => {
    const { call } = await userOf('sudo', { asksPassword: true });
    const logIn = ['/bin/sh', '-ec', `${TYPES_PASSWORD} | sudo -S -v 2>/dev/null; exec "$@"`, 'sh'];
    const before = withSudoers('Defaults timestamp_type=global');
    expect(await call({ askpass: 'exit 1', before, after: logIn })).toMatchObject(
      failed('dismissed', /Ask the user/),
    );
  });
});
