import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { openConsole, openTerminal } from '../support/console.ts';
import { approveAtGate, gatedUser } from '../support/gate.ts';
import {
  cli,
  directory,
  file,
  linesOf,
  MAIN,
  NODE,
  newUser,
  onHost,
  onTerminal,
  runAs,
  script,
  sh,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { needs } from '../support/tools.ts';

const wrapped = (line) => [NODE, MAIN, 'wrap', '--', 'sh', '-c', line];
const ONE_LINE = /^sudo39: [^\n]+$/;

onHost('sudo under wrap, for a user whose only right is the gate', () => {
  let user;
  let layout;
  let here;
  const shell = (line, options = {}) =>
    runAs(user, wrapped(line), { cwd: `/home/${user}`, ...options });

  beforeAll(async () => {
    here = directory();
    const rules = [
      `presets = ["diagnostics", "interactive"]\n[values]\nhere = { path_under = "${here}" }\n`,
      rule('allow', ['id', '-un'], 'users = ["t-service"]'),
      rule('allow', ['tee', '{here}'], 'stdin = true'),
      rule('allow', ['sh', '-c', '...'], 'stdin = true'),
      rule('allow', ['printenv', '...'], 'env = { DEBIAN_FRONTEND = "noninteractive" }'),
      rule('allow', [['touch', 'rm', 'head', 'pwd', 'yes'], '...']),
      rule('allow', ['install', '...']),
      rule('ask', ['date']),
    ];
    ({ user, layout } = await gatedUser(rules.join('')));
  });

  test.each([
    ['sudo -n id -u', '0'],
    ['sudo -H -u t-service id -un', 't-service'],
    ['sudo -nHut-service -- id -un', 't-service'],
    ['sudo --user="#$(id -u t-service)" id -un', 't-service'],
    ['sudo -- id -u', '0'],
    ['sudo -p prompt -k id -u', '0'],
    ['sudo -v && sudo -n true && sudo -k && sudo -K && echo fine', 'fine'],
    ['sudo -l id -u; sudo -l date; sudo -l reboot; echo $?', '/usr/bin/id -u\n/usr/bin/date\n1'],
    ['sudo -l | grep -c "allow tee"', '1'],
    ['sudo -V | cut -d" " -f1', 'sudo39'],
    ['sudo sh -c "exit 7"; echo $?', '7'],
    ['sudo ps -eo comm | grep -x polkitd', 'polkitd'],
    ['sudo yes | head -1', 'y'],
    ['sudo DEBIAN_FRONTEND=noninteractive printenv DEBIAN_FRONTEND', 'noninteractive'],
    ['sudo env DEBIAN_FRONTEND=noninteractive printenv DEBIAN_FRONTEND', 'noninteractive'],
  ])('%s', async (line, stdout) => {
    expect(await shell(line)).toMatchObject({ stdout, stderr: '', exitCode: 0 });
  });

  test('input and 100 MB of binary output pass byte for byte', async () => {
    const source = `${directory()}/random`;
    sh(`head -c 100000000 /dev/urandom >${source}`);
    const { stdout } = await shell(
      `head -c 3000000 ${source} | sudo tee ${here}/copy >/dev/null; sudo head -c 100000000 ${source} | sha256sum`,
    );
    expect(stdout.slice(0, 64)).toBe(
      createHash('sha256').update(readFileSync(source)).digest('hex'),
    );
    expect(readFileSync(`${here}/copy`).equals(readFileSync(source).subarray(0, 3_000_000))).toBe(
      true,
    );
  });

  test.each([
    ["printf 'sudo sh -c :\\necho after\\n' | bash", 'after'],
    ["printf 'a\\nb\\n' | while read line; do sudo sh -c :; echo $line; done", 'a\nb'],
    ['{ sleep 0.6; echo late; } | sudo sh -c "read x; echo \\$x"', 'late'],
    ['sudo sh -c "cat >&2" 2>&1 <<END\ndocument\nEND', 'document'],
    ['yes | sudo id -u', '0'],
  ])('input goes where it was meant to: %j', async (line, stdout) => {
    expect((await shell(line)).stdout).toBe(stdout);
  });

  test.each(['sudo id -u', 'exec sudo sh -c "id -u"'])(
    '%s does not wait for a pipe that never closes',
    async (line) => {
      expect((await shell(line, { stdin: 'pipe' })).stdout).toBe('0');
    },
  );

  test('harmless variables and -E are dropped and named, and any other needs a person', async () => {
    expect(
      await shell('C=3 sudo -E LC_ALL=de DEBIAN_FRONTEND=x printenv C LC_ALL DEBIAN_FRONTEND'),
    ).toMatchObject({
      stdout: 'noninteractive',
      stderr: expect.stringMatching(
        /^sudo39: not passed on.*: LC_ALL, DEBIAN_FRONTEND, your environment \(-E\)$/,
      ),
    });
    for (const line of [
      'sudo A=1 printenv A',
      'A=1 sudo --preserve-env=A printenv A',
      'sudo env A=1 printenv A',
    ])
      expect(await shell(line)).toMatchObject({
        exitCode: 1,
        stdout: '',
        stderr: expect.stringMatching(/not set "A"/),
      });
  });

  test.each([
    'touch made',
    'touch ./made',
    'rm -d srv',
    'head -1 a/b',
    'pwd',
    'sh -c "cat ./a"',
    'install -d --target-directory=../x',
  ])('%s is never read against the directory of its rule', async (line) => {
    expect(await shell(`sudo ${line}`)).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/runs only in \/.*give paths in full/),
    });
  });

  test.each([
    ['-i', /Run each command by itself/],
    ['-s', /Run each command by itself/],
    ['-S id', /leave the option out/],
    ['-e /etc/hosts', /sudo39_edit/],
    ['-g adm id', /not supported/],
    ['-u', /needs a value/],
    ['-h elsewhere id', /takes no command/],
    ['-v id', /takes no command/],
    ['', /name a command/],
    ['su - postgres', /-u USER/],
    ['sudo id', /Leave sudo out/],
    ['ss -K', /sudo39 policy ss/],
    ['mkdir /x', /allow -- mkdir \/x/],
    ['-n date', /needs a person's approval/],
  ])('sudo %s exits 1 at once, with one line and the way that works', async (line, way) => {
    const { exitCode, stdout, stderr } = await shell(`sudo ${line}`);
    expect([exitCode, stdout, stderr, stderr]).toEqual([
      1,
      '',
      expect.stringMatching(ONE_LINE),
      expect.stringMatching(way),
    ]);
  });

  test('a umask that a script has tightened is refused, since the file would be open to all', async () => {
    const write = `echo secret | sudo tee ${here}/key`;
    expect(await shell(`umask 077; ${write}`)).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/umask/),
    });
    expect(existsSync(`${here}/key`)).toBe(false);
    expect(await shell('umask 077; sudo id -u; umask 002; sudo sh -c umask')).toMatchObject({
      stdout: '0\n0022',
    });
  });

  test('a tight umask that wrap itself began with is named, and stops nothing', async () => {
    expect(
      await runAs(user, ['sh', '-c', 'umask 027; exec "$@"', 'sh', ...wrapped('sudo sh -c umask')]),
    ).toMatchObject({
      stdout: '0022',
      stderr: expect.stringMatching(/^sudo39: .*umask 027[^\n]*$/),
    });
  });

  test('a real Makefile installs, and a terminal shows no audit lines', async () => {
    needs('make');
    const project = directory(user);
    file(
      `install:\n\t@echo built >out\n\t@sudo install -m 755 $(CURDIR)/out ${here}/tool\n\t@sudo id -u\n`,
      {
        inside: project,
        name: 'Makefile',
      },
    );
    expect(
      await onTerminal(user, [NODE, MAIN, 'wrap', 'make', '-s', '-C', project, 'install']),
    ).toEqual({
      screen: '0',
      exitCode: 0,
    });
    expect([
      sh(`stat -c %U ${here}/tool`),
      JSON.parse(linesOf(`${layout.logs}/runs.jsonl`).at(-1)).args,
    ]).toEqual(['root\n', ['-u']]);
  });

  test('it never calls itself, however often it is wrapped, and its lasting directory holds the same sudo', async () => {
    const { stdout: path } = await cli(user, ['wrap', '--print-path']);
    expect(
      (
        await shell(
          `${NODE} ${MAIN} wrap sh -c 'command -v sudo; ${NODE} ${MAIN} run id -u 2>/dev/null'`,
        )
      ).stdout,
    ).toBe(`${path}/sudo\n0`);
    expect([
      (await shell('exit 9')).exitCode,
      (await cli(user, ['wrap', 'no-such'])).exitCode,
    ]).toEqual([9, 127]);
  });
});

onHost('an ask under wrap', () => {
  test("it says how to approve, waits, and then goes on in the caller's directory", async () => {
    const [{ user }, target] = [await gatedUser('unmatched = "ask"'), `${directory()}/a`];
    const terminal = openTerminal(
      user,
      wrapped(`cd; echo text >a; sudo cp ./a ${target}; echo "exit $?"`),
    );
    const [, id] = /approve (\w+) /.exec(await terminal.next(/needs your approval.*\n/));
    expect((await approveAtGate(user, id)).screen).toMatch(
      new RegExp(`Directory: /home/${user}\n.*\\| text`, 's'),
    );
    await terminal.next(/exit 0/);
    expect(readFileSync(target, 'utf8')).toBe('text\n');

    const gaveUp = await runAs(user, wrapped('sudo date'), {
      env: { SUDO39_PROMPT_TIMEOUT_SECS: '1' },
    });
    expect([gaveUp.exitCode, gaveUp.stdout]).toEqual([1, '']);
    const screen = await openConsole(user, true);
    await screen.answer('n\r');
    const refused = runAs(user, wrapped('sudo uname'));
    await screen.answer('n');
    await screen.next(/Tell the agent why/);
    screen.type('Not now\r');
    expect(await refused).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/said no.*Not now/),
    });
  });

  test('without the gate it goes by the policy that init wrote, keeps a record, and reaches the real sudo', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    expect((await runAs(user, wrapped('sudo -v'))).stderr).toMatch(/no policy/);
    await cli(user, ['init']);
    const marker = `${directory()}/ran`;
    expect(
      await runAs(user, wrapped(`sudo id -u; sudo ${script(`touch ${marker}`)} 2>/dev/null`)),
    ).toMatchObject({
      stdout: '0',
      stderr: '',
      exitCode: 1,
    });
    expect([existsSync(marker), (await cli(user, ['log'])).stdout]).toEqual([
      false,
      expect.stringMatching(/exited 0 +id -u/),
    ]);
  });
});
