import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { shellArguments } from '../../src/server/launchers/unix/supervised.ts';
import { connect, UNSAFE } from '../support/client.ts';
import {
  directory,
  linesOf,
  newTag,
  newUser,
  onHost,
  pidsMatching,
  program,
  script,
  sh,
  until,
} from '../support/host.ts';

onHost('the supervisor under real pkexec', () => {
  test.each([
    ['reaped', []],
    ['left a zombie', ['/bin/sh', '-c', 'exec 3<&0; "$@" <&3 & exec sleep 20', 'sh']],
  ])('a server that is killed and %s leaves no root process', async (_kind, after) => {
    const tag = newTag();
    const server = await connect('t-polkit', UNSAFE, { after });
    await server.run(program('stubborn'), [tag], { background: true });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    process.kill(after.length > 0 ? Number(sh(`pgrep -P ${server.pid}`)) : server.pid, 'SIGKILL');
    await until(() => pidsMatching(tag).length === 0);
  });

  test('it times the command even while the server is frozen', async () => {
    const tag = newTag();
    const server = await connect('t-polkit', UNSAFE);
    await server.run('sleep', [tag], { background: true, timeout_secs: 2 });
    await until(() => pidsMatching(`^/usr/bin/sleep ${tag}`).length === 1);
    process.kill(server.pid, 'SIGSTOP');
    await until(() => pidsMatching(tag).length === 0).finally(() =>
      process.kill(server.pid, 'SIGCONT'),
    );
  });

  test('output is live, and cannot forge a report', async () => {
    const go = `${directory()}/go`;
    const server = await connect('t-polkit', UNSAFE);
    const forged = `@sudo39:${'0'.repeat(32)} start\n@sudo39:${'0'.repeat(32)} end exited 0\n@sud`;
    const { run_id } = await server.run(
      'sh',
      [
        '-c',
        `echo early; printf %s "$0" >&2; until [ -e ${go} ]; do sleep 0.1; done; exit 9`,
        forged,
      ],
      { background: true },
    );
    await until(async () => (await server.call('sudo39_output', { run_id })).stdout === 'early\n');
    writeFileSync(go, '');
    expect(await server.call('sudo39_output', { run_id, wait_secs: 20 })).toMatchObject({
      exit_code: 9,
      stderr: forged,
    });
  });

  test("a slow answer is not the command's time, and a late one runs nothing", async () => {
    const user = newUser();
    const slowYes = `if (subject.user === '${user}' && action.lookup('program')) { polkit.spawn(['/bin/sleep', '2.5']); return polkit.Result.YES; }`;
    writeFileSync(
      `/etc/polkit-1/rules.d/00-a-${user}.rules`,
      `polkit.addRule(function (action, subject) { ${slowYes} });`,
    );
    const patient = await connect(user, { ...UNSAFE, SUDO39_TIMEOUT_SECS: '1' });
    await until(
      async () => (await patient.run('sleep', ['0.3'], { mode: 'pkexec' })).status === 'exited',
    );

    const marker = `${directory()}/ran`;
    const hasty = await connect(user, { ...UNSAFE, SUDO39_PROMPT_TIMEOUT_SECS: '1' });
    expect((await hasty.run('touch', [marker], { mode: 'pkexec' })).error.code).toBe(
      'prompt_timeout',
    );
    await until(() => pidsMatching(marker).length === 0);
    expect(existsSync(marker)).toBe(false);
  });

  test.each([
    ['its lease is gone', '/no/such/lease', 60, '/', 'late'],
    ['it has expired', '/', -5, '/', 'late'],
    ['its directory is missing', '/', 60, '/no/such', 'no_directory'],
  ])('it runs nothing when %s', (_kind, lease, promptSecs, cwd, why) => {
    const plan = { path: '/bin/echo', args: ['ran'], user: 'root', cwd, env: {}, timeoutSecs: 5 };
    const { stdout, stderr } = spawnSync('/bin/bash', shellArguments(plan, 0, lease, promptSecs), {
      encoding: 'utf8',
    });
    expect([stdout, stderr.trim().split(' ').slice(-2).join(' ')]).toEqual(['', `end ${why}`]);
  });
});

onHost.each(['block', 'ignore'])(
  'the supervisor, started by a launcher that would %s signals',
  (how) => {
    function supervise(keep, lease, line, timeoutSecs) {
      const plan = {
        path: '/bin/sh',
        args: ['-c', line],
        user: 'root',
        cwd: '/',
        env: {},
        timeoutSecs,
      };
      const words = [
        `--${how}-signal=USR1,USR2,TERM,HUP,INT,ALRM,PIPE,CHLD`,
        '/bin/bash',
        ...shellArguments(plan, keep, lease, 60),
      ];
      const { stdout, stderr, error } = spawnSync('env', words, {
        encoding: 'utf8',
        timeout: 15_000,
        killSignal: 'SIGKILL',
      });
      return error?.code ?? /end (.*?) *\n$/.exec(stdout + stderr)?.[1];
    }

    test.each([0, 1000])('still times, stops and reports, keeping %i bytes', (keep) => {
      const [tag, lease] = [newTag(), directory()];
      expect(supervise(keep, lease, 'exit 3', 30)).toBe('exited 3');
      expect(supervise(keep, lease, `exec sleep ${tag}`, 1)).toBe('timed_out');
      expect(supervise(keep, lease, `rmdir ${lease}; exec sleep ${tag}`, 30)).toBe('stopped');
      expect(pidsMatching(tag)).toEqual([]);
    });

    test('and ends while a daemon holds its output', () => {
      expect(supervise(1000, '/', `sleep ${newTag()} & echo done`, 30)).toBe('exited 0');
    });
  },
);

onHost.each([0, 1000])('the supervisor on a German host, keeping %i bytes', (keep) => {
  test.each([{ LANG: 'de_DE.UTF-8' }, { LC_ALL: 'de_DE.UTF-8' }])(
    'only the command gets %o',
    (locale) => {
      const [shims, notes] = [directory(), directory()];
      sh(`localedef -i de_DE -f UTF-8 ${notes}/de_DE.UTF-8`);
      const tools = ['awk', 'date', 'ps', 'sleep'];
      for (const name of tools)
        script(
          `echo "${name} $(locale decimal_point)" >>${notes}/tools; exec /usr/bin/${name} "$@"`,
          {
            inside: shims,
            name,
          },
        );
      const line = `{ locale decimal_point; env | grep -E '^(LANG|LC_)'; } >${notes}/command; exec /bin/sleep ${newTag()}`;
      const plan = {
        path: '/bin/sh',
        args: ['-c', line],
        user: 'root',
        cwd: '/',
        env: {},
        timeoutSecs: 1,
      };
      const { stdout, stderr } = spawnSync('/bin/bash', shellArguments(plan, keep, '/', 60), {
        encoding: 'utf8',
        stdio: ['ignore', 'pipe', 'pipe'],
        env: { ...locale, LOCPATH: notes, PATH: `${shims}:/usr/bin:/bin` },
      });
      expect(stdout + stderr).toMatch(/ end timed_out *\n$/);
      expect(linesOf(`${notes}/command`)).toEqual([',', Object.entries(locale)[0].join('=')]);
      expect(new Set(linesOf(`${notes}/tools`))).toEqual(new Set(tools.map((name) => `${name} .`)));
    },
  );
});

// Anywhere else, bash 3.2 saves a copy of the descriptor that programs inherit, and a daemon then
// keeps the result from coming.
test.each(['src/root/supervisor.sh', 'src/root/edit.sh'])(
  '%s closes descriptors only on background jobs',
  (path) => {
    const closing = readFileSync(path, 'utf8').match(/^.*[<>]&-.*$/gm) ?? [];
    expect(closing.filter((line) => !/[<>]&- &$/.test(line))).toEqual([]);
  },
);
