import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect, connectTo, UNSAFE } from '../support/client.ts';
import { gatedUser, installGate } from '../support/gate.ts';
import {
  asUser,
  changeAccounts,
  cli,
  directory,
  file,
  isSudoRs,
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
  withMounts,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { problemsOf, setDefaults, userOn } from '../support/sudoers.ts';

const ID = rule('allow', ['id', '...']);
const SHELL = rule('allow', ['sh', '...'], 'users = ["root", "t-service"]');
const TYPES_PASSWORD = `echo '${PASSWORD}'`;
// For settings that sudo-rs does not have.
const originalSudo = test.skipIf(isSudoRs);
const installing = (user) => [
  NODE,
  MAIN,
  'install',
  '--user',
  user,
  '--policy',
  policyFile(ID),
  '--yes',
];

/** Words that run the rest with these files in /etc. */
function withEtc(files) {
  // One by one, since other tests change /etc while it would be copied. A missing file cannot be
  // mounted over.
  const mount = ([name, text]) => `touch /etc/${name}; mount --bind ${file(text)} /etc/${name}`;
  return withMounts(Object.entries(files).map(mount).join('\n'));
}

onHost.each(['sudo', 'gate'])("the host's settings, through %s", (route) => {
  originalSudo('runas_default changes nothing', async () => {
    const { server } = await userOn(route, ID, 'runas_default=daemon');
    expect(await (await server()).run('id', ['-un'])).toMatchObject({
      stdout: 'root\n',
      launcher: route,
    });
  });

  test.each([
    ['umask=0077', '022', '0077'],
    ['', '077', '0022'],
    ['', '000', '0022'],
    ['!umask', '000', '0022'],
  ])("the umask is the administrator's: sudoers %j, client %s", async (settings, own, expected) => {
    const { server, user } = await userOn(route, SHELL, settings);
    const after = ['/bin/sh', '-c', `umask ${own}; exec "$@"`, 'sh'];
    expect((await (await server({}, { after })).run('sh', ['-c', 'umask'])).stdout).toBe(
      `${expected}\n`,
    );
    if (route === 'gate') expect((await cli(user, ['log'])).stdout).toMatch(/finish/);
  });

  test("commands get the host's locale and proxy, and never the client's locale", async () => {
    const { server } = await userOn(route, SHELL, 'env_keep += "https_proxy"');
    const before = withEtc({
      environment: 'PATH="/tmp"\nexport https_proxy="http://proxy.test:3128"\n',
      'default/locale': '# set by the installer\nLANG=de_DE.UTF-8\n',
    });
    const { stdout } = await (await server({ LANG: 'fr_FR.UTF-8' }, { before })).run('sh', [
      '-c',
      'echo "$LANG $https_proxy $(printenv LANGUAGE || echo unset) $PATH"',
    ]);
    expect(stdout).toMatch(/^de_DE.UTF-8 http:\/\/proxy.test:3128 unset \/usr\//);
  });

  test("env_keep decides about the client's proxy, which never passes the gate", async () => {
    const seen = async (settings) => {
      const server = await (await userOn(route, SHELL, settings)).server({
        ftp_proxy: 'http://own.test',
      });
      return (await server.run('sh', ['-c', 'printf %s "$ftp_proxy"'])).stdout;
    };
    expect([await seen(''), await seen('env_keep += "ftp_proxy"')]).toEqual([
      '',
      route === 'sudo' ? 'http://own.test' : '',
    ]);
  });

  test('runcwd never moves a command in silence', async () => {
    const { server, user, env } = await userOn(route, rule('allow', ['pwd']), 'runcwd=/var');
    const [result, problems] = [await (await server()).run('pwd'), await problemsOf(user, env)];
    if (route === 'gate') return expect([result.stdout, problems]).toEqual(['/\n', []]);
    expect(result).toMatchObject({ status: 'elevation_failed', error: { code: 'host_refused' } });
    expect([result.error.message, ...problems]).toEqual(
      Array(2).fill(expect.stringMatching(/runcwd.* in \/var, not in \//)),
    );
    expect((await (await server()).run('pwd', [], { cwd: '/var' })).stdout).toBe('/var\n');
  });

  test('an expired account is a problem for doctor', async () => {
    const { user, env } = await userOn(route, ID);
    expect(await problemsOf(user, env)).toEqual([]);
    changeAccounts(`chage -E 1 ${user}`);
    expect(await problemsOf(user, env)).toEqual([expect.stringMatching(/expired/i)]);
  });

  test('a password typed at the askpass helper leaves no login', async () => {
    const user = newUser('ALL=(ALL) ALL');
    if (!isSudoRs) setDefaults(user, 'timestamp_type=global');
    if (route === 'gate') await installGate(user, ID, '--ask-password');
    const server = await connect(user, { ...UNSAFE, SUDO39_ASKPASS: script(TYPES_PASSWORD) });
    expect(await server.run('id', ['-u'])).toMatchObject({ stdout: '0\n', launcher: route });
    expect((await runAs(user, ['sudo', '-n', 'id'])).exitCode).toBe(1);
  });
});

onHost('sudo without the gate', () => {
  // Of these, sudo-rs has only the tag.
  const ONLY_IN_ORIGINAL_SUDO = [
    ['a setting for one command', () => 'Defaults!/usr/bin/pwd,/usr/bin/x runcwd=~', /in ~/],
    ['runchroot', (user) => `Defaults:${user} runchroot=/srv`, /runchroot.*inside \/srv/],
  ];

  test.each([
    ['a CWD tag', (user) => `${user} ALL=(ALL) CWD=/var NOPASSWD: /usr/bin/pwd`, /CWD=.* in \/var/],
    ...(isSudoRs ? [] : ONLY_IN_ORIGINAL_SUDO),
  ])('%s is named as soon as it is added', async (_kind, line, cause) => {
    const { user, server } = await userOn('sudo');
    const own = directory();
    sh(`cp -a /etc/sudoers.d/${user} ${own}`);
    const served = await server({}, { before: withMounts(`mount --bind ${own} /etc/sudoers.d`) });
    expect((await served.run('pwd')).stdout).toBe('/\n');
    appendFileSync(`${own}/${user}`, `${line(user)}\n`);
    expect((await served.run('pwd')).error.message).toMatch(cause);
  });

  test('runcwd=* leaves the directory to us', async () => {
    const { server } = await userOn('sudo', '', 'runcwd=*');
    expect(await (await server()).run('pwd', [], { cwd: '/usr' })).toMatchObject({
      stdout: '/usr\n',
    });
  });

  test('where sudo shows nothing without a password, a result says that runcwd could not be seen', async () => {
    const server = await connect('t-password', {
      ...UNSAFE,
      SUDO39_ASKPASS: script(TYPES_PASSWORD),
    });
    expect([
      (await server.run('pwd', [], { cwd: '/usr' })).note,
      (await server.run('pwd')).note,
    ]).toEqual([expect.stringMatching(/runcwd/), undefined]);
  });

  test("sudo's messages stay English on a German host", async () => {
    const locales = directory();
    sh(`localedef -i de_DE -f UTF-8 ${locales}/de_DE.UTF-8`);
    const before = [
      ...withMounts(`mount --bind ${locales} /usr/lib/locale`),
      ...withEtc({ 'default/locale': 'LANG=de_DE.UTF-8\n' }),
    ];
    const { error } = await (await connect('t-password', UNSAFE, { before })).run('id', [], {
      mode: 'sudo',
    });
    expect(error).toMatchObject({
      code: 'password_required',
      message: expect.stringMatching(/is required/),
    });
    expect(
      (await (await connect('t-free', UNSAFE, { before })).run('date', ['-d', '@0', '+%A'])).stdout,
    ).toBe('Donnerstag\n');
  });

  test('doctor names the allowed commands that a narrow sudoers line will not run', async () => {
    // sudo lists every gate's settings to every user.
    await gatedUser(ID);
    expect(await problemsOf('t-narrow', { SUDO39_ALLOWED_PROGRAMS: 'id,whoami' })).toEqual([
      expect.stringMatching(/without a password: \/usr\/bin\/whoami\./),
    ]);
    for (const keys of ['env = { A = "1" }', 'users = ["t-service"]']) {
      const env = { SUDO39_POLICY_FILE: policyFile(rule('allow', ['id'], keys)) };
      expect(await problemsOf('t-narrow', env)).toEqual([expect.stringMatching(/\/usr\/bin\/id/)]);
    }
    const setsVariable = {
      SUDO39_POLICY_FILE: policyFile(rule('allow', ['id'], 'env = { A = "1" }')),
    };
    expect(
      await problemsOf(newUser('ALL=(root) SETENV: NOPASSWD: /usr/bin/id'), setsVariable),
    ).toEqual([]);
    expect(
      await problemsOf('t-free', { SUDO39_ALLOWED_PROGRAMS: script('', { owner: 't-free' }) }),
    ).toEqual([expect.stringMatching(/is allowed, but is refused/)]);
  });
});

onHost("promise 8: no setting of the host's gives the user a hold on the gate", () => {
  test.each(['setenv', 'env_keep += "LD_PRELOAD"', 'env_check += "LD_PRELOAD"'])(
    'not %s',
    async (settings) => {
      const { user } = await userOn('gate', ID, settings);
      const { gate, approver } = gateLayout(user);
      const refused = /not allowed to set the following environment variables: LD_PRELOAD/;
      expect((await runAs(user, ['sudo', '-n', 'LD_PRELOAD=x.so', gate])).stderr).toMatch(refused);
      const typed = [[/password for|Password:/, PASSWORD]];
      expect((await onTerminal(user, ['sudo', 'LD_PRELOAD=x.so', approver], typed)).screen).toMatch(
        refused,
      );
    },
  );

  originalSudo(
    'not runchroot=*, and exempt_group does not spare the approver its password',
    async () => {
      const { user, layout } = await gatedUser(ID);
      setDefaults(user, `runchroot=*, exempt_group=${user}`);
      expect((await runAs(user, ['sudo', '-n', '-R', '/', layout.gate])).stderr).toMatch(
        /not permitted to use the -R/,
      );
      expect((await runAs(user, ['sudo', '-n', layout.approver])).stderr).toMatch(
        /a password is required/,
      );
    },
  );

  test.each(isSudoRs ? ['noexec'] : ['requiretty', 'noexec', 'stay_setuid', 'command_timeout=1'])(
    'the gate installs and works under %s',
    async (settings) => {
      const { server, user } = await userOn('gate', SHELL, settings);
      expect((await (await server()).run('sh', ['-c', 'sleep 1.2; id -ru'])).stdout).toBe('0\n');
      expect(await problemsOf(user)).toEqual([]);
    },
  );

  originalSudo('install names a runchroot, which no drop-in can override', async () => {
    const user = newUser();
    setDefaults(user, 'runchroot=/srv');
    expect((await runAs('root', installing(user))).stderr).toMatch(
      /!runchroot.*Nothing was installed/,
    );
  });

  test.each([
    ['as the hint gives it', (line) => line],
    ['without -k', (line) => line.replace(' -k ', ' ')],
  ])('approving leaves no login on the terminal, typed %s', async (_kind, typed) => {
    const user = newUser('ALL=(ALL) ALL');
    await installGate(user, rule('ask', ['id']));
    const [, line] = /`(.*?)`/.exec((await (await connect(user)).run('id')).error.hint);
    const { screen } = await onTerminal(
      user,
      ['sh', '-c', `${typed(line)}; sudo -n id; echo "exit $?"`],
      [
        [/password for|Password:/, PASSWORD],
        [/\[y\/N\]/, 'y'],
      ],
    );
    expect([split(line)[0], screen]).toEqual([
      'sudo',
      expect.stringMatching(/Approved.*is required\nexit 1/s),
    ]);
  });

  test('doctor flags a gate without NOSETENV', async () => {
    const { user, layout } = await gatedUser(ID);
    const [record, flagged] = [
      readFileSync(layout.record),
      [expect.stringMatching(/NOSETENV.*install --policy/)],
    ];
    writeFileSync(layout.record, '{"version": "2.0.0", "asksPassword": false}');
    expect(await problemsOf(user)).toEqual(flagged);
    writeFileSync(layout.record, record);
    sh(`sed -i 's/NOSETENV: //' ${layout.sudoers}`);
    expect(await problemsOf(user)).toEqual(flagged);
  });
});

onHost('the gate on other kinds of host', () => {
  test("with busybox's setpriv it installs, and runs a command as another user", async () => {
    const [user, before] = [newUser(), withMounts('mount --bind /bin/busybox /usr/bin/setpriv')];
    const real = `${directory()}/setpriv`;
    sh(`cp /usr/bin/setpriv ${real}`);
    const installed = await runAs('root', [
      ...before,
      ...installing(user).with(-2, policyFile(SHELL)),
    ]);
    expect(installed).toMatchObject({ exitCode: 0, stderr: '' });
    const server = await connectTo([...before, ...asUser(user).with(0, real), NODE, MAIN]);
    const { stdout } = await server.run('sh', ['-c', 'id -Gn; pwd; echo "$1"', 'sh', '-a $b'], {
      user: 't-service',
    });
    expect(stdout).toBe('t-service t-extra\n/\n-a $b\n');
  });

  test.each(['CORP\\jane', 'jane doe', 'jörg@corp.test', '104711'])(
    'the user %s gets a gate',
    async (name) => {
      const stand = newUser();
      const [uid, gid] = ['-u', '-g'].map((option) => sh(`id ${option} ${stand}`).trim());
      changeAccounts(
        `sed -i 's/^${stand}:/${name.replace('\\', '\\\\')}:/' /etc/passwd /etc/shadow`,
      );
      await installGate(
        name,
        ID + rule('allow', ['whoami'], name === '104711' ? '' : `users = ['${name}']`),
      );
      const server = await connectTo([
        '/usr/bin/setpriv',
        '--reuid',
        uid,
        '--regid',
        gid,
        '--clear-groups',
        NODE,
        MAIN,
      ]);
      expect(await server.run('id', ['-u'])).toMatchObject({ stdout: '0\n', launcher: 'gate' });
      if (name !== '104711')
        expect((await server.run('whoami', [], { user: name })).stdout).toBe(`${name}\n`);
      expect((await cli('root', ['uninstall', '--user', name, '--yes'])).exitCode).toBe(0);
      expect(existsSync(gateLayout(name).sudoers)).toBe(false);
    },
  );

  test.each([
    ['/opt', 'mount -t tmpfs -o mode=700 tmpfs /opt', /may not open \/opt, .*chmod o\+rX \/opt/],
    [
      '/etc/sudo39',
      'mkdir -p /etc/sudo39; mount -t tmpfs -o mode=750 tmpfs /etc/sudo39',
      /may not open \/etc\/sudo39,/,
    ],
    ['a noexec /opt', 'mount -t tmpfs -o mode=755,noexec tmpfs /opt', /does not start.*noexec/],
  ])(
    'install names %s when the user could not reach the gate there',
    async (_place, mounts, cause) => {
      const user = newUser();
      const { exitCode, stderr } = await runAs('root', [
        ...withMounts(mounts),
        ...installing(user),
      ]);
      expect([exitCode, stderr, existsSync(gateLayout(user).sudoers)]).toEqual([
        1,
        expect.stringMatching(cause),
        false,
      ]);
    },
  );

  test('install names an expired account, and doctor a gate that was hidden or broken later', async () => {
    const expired = newUser();
    changeAccounts(`chage -E 1 ${expired}`);
    expect((await runAs('root', installing(expired))).stderr).toMatch(
      /expired.*Nothing was installed/i,
    );
    const { user, layout } = await gatedUser(ID);
    sh(`chmod 700 ${layout.home}`);
    expect(await problemsOf(user)).toContainEqual(expect.stringMatching(/cannot see it/));
    sh(`chmod 755 ${layout.home}; rm ${layout.current}/runner.mjs`);
    expect(await problemsOf(user)).toEqual([
      expect.stringMatching(/does not start.*install --policy/),
    ]);
  });

  test("doctor names the cause when the audit file or the gate's log cannot be written", async () => {
    const { user, layout } = await gatedUser(ID);
    expect(await problemsOf(user, { SUDO39_AUDIT_FILE: file('') })).toEqual([
      expect.stringMatching(/chown/),
    ]);
    sh(`rm -r ${layout.logs}`);
    expect(await problemsOf(user)).toEqual([expect.stringContaining(layout.logs)]);
  });
});
