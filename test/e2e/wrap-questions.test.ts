import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openConsole, openTerminal } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import {
  directory,
  MAIN,
  NODE,
  newTag,
  newUser,
  onHost,
  pidsMatching,
  policyFile,
  runAs,
  script,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const wrapped = (...words) => [NODE, MAIN, 'wrap', '--', ...words];

onHost('what a person is asked under wrap', () => {
  async function asked(body, rules = '') {
    const { user } = await gatedUser(`unmatched = "ask"\n${rules}`);
    const [screen, path] = [await openConsole(user, true), script(body, { name: 'install.sh' })];
    const [result, shown] = await Promise.all([runAs(user, wrapped(path)), screen.answer('y')]);
    return { ...result, shown, path };
  }

  test('names the script, as unverified', async () => {
    const { shown, path, stdout } = await asked('sudo uname');
    expect([stdout, shown]).toEqual(['Linux', expect.stringMatching(`unverified: .*${path}`)]);
  });

  test("warns when wrap's directory would land on a service's PATH", async () => {
    const { shown } = await asked(
      `echo "Environment=PATH=$PATH" | sudo tee ${directory()}/a.service`,
    );
    expect(shown).toMatch(/\| Environment=PATH=.*wrap's directory/s);
  });

  test('says that a stream is not shown, warns if a shell reads it, and offers no rule', async () => {
    const { shown, stdout } = await asked(
      'as_root() { sudo "$@"; }; echo "id -u" | as_root sh -c "sh; :"',
    );
    expect([stdout, shown]).toEqual([
      '0',
      expect.stringMatching(/stream, not shown.*may be run as code/s),
    ]);
    expect(shown).not.toContain('[a]');
  });

  test('shows the shell that -iu starts', async () => {
    const { shown, stdout } = await asked('sudo -iu t-none id -un');
    expect([stdout, shown]).toEqual([
      't-none',
      expect.stringMatching(/as t-none:.*-l -c 'id -un'/s),
    ]);
  });

  test('with -S and -n it waits for an open console, and fails at once without one', async () => {
    expect((await asked('sudo -H -S -n uname')).stdout).toBe('Linux');
    const { user } = await gatedUser('unmatched = "ask"');
    expect(await runAs(user, wrapped('sudo', '-Sn', 'uname'))).toMatchObject({
      exitCode: 1,
      stdout: '',
    });
  });

  test.each(['./stage', 'stage', '/lib:./stage'])(
    "a variable's relative path %s is never read against the directory of a rule",
    async (path) => {
      const { user } = await gatedUser(`unmatched = "ask"\n${rule('allow', ['printenv', 'A'])}`);
      const line = `cd; mkdir stage; sudo -n A=${path} printenv A`;
      expect((await runAs(user, wrapped('sh', '-c', line))).stderr).toMatch(/give paths in full/);
    },
  );

  test('a deny rule holds for the command of a shell', async () => {
    const { user } = await gatedUser(`unmatched = "ask"\n${rule('deny', ['date', '...'])}`);
    for (const line of ['sudo -s date', 'sudo -i date', 'sudo su -c date', 'sudo A=1 date'])
      expect((await runAs(user, wrapped('sh', '-c', line))).stderr).toMatch(/policy forbids/);
  });
});

onHost('Ctrl-C during a command', () => {
  test.each([
    ['under wrap', (line) => wrapped('bash', '-c', line)],
    [
      'with --print-path',
      (line) => ['bash', '-c', `PATH=$(${NODE} ${MAIN} wrap --print-path):$PATH; ${line}`],
    ],
  ])('ends the script too, %s', async (_how, words) => {
    const [{ user }, tag] = [await gatedUser(rule('allow', ['sleep', '...'])), newTag()];
    const after = `${directory(user)}/after`;
    const terminal = openTerminal(user, words(`sudo sleep ${tag}; touch ${after}`));
    const sleepers = () => pidsMatching(`^/usr/bin/sleep ${tag}`);
    await until(() => sleepers().length > 0);
    terminal.type('\x03');
    expect([(await terminal.ended).exitCode, existsSync(after), sleepers()]).toEqual([
      130,
      false,
      [],
    ]);
  });
});

onHost('a stream without the gate', () => {
  const rules = (finish) =>
    policyFile(rule('allow', ['wc', '-c'], `stdin = true\nfinish = ${finish}`));
  test.each([
    ['sudo', () => newUser('ALL=(ALL) NOPASSWD: ALL'), false],
    ['sudo and the keeper', () => newUser('ALL=(ALL) NOPASSWD: ALL'), true],
    ['doas', () => 't-doas', false],
    ['pkexec', () => 't-polkit', false],
  ])('arrives whole through %s', async (_route, userOf, finish) => {
    const env = { SUDO39_POLICY_FILE: rules(finish) };
    const { stdout } = await runAs(
      userOf(),
      wrapped('sh', '-c', 'head -c 9000000 /dev/zero | sudo wc -c'),
      { env },
    );
    expect(stdout).toBe('9000000');
  });
});
