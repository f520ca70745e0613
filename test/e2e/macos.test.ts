import { existsSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { UNSAFE } from '../support/client.ts';
import {
  directory,
  HARD_ARGUMENTS,
  hexLines,
  linesOf,
  newTag,
  onHost,
  pidsMatching,
  policyFile,
  program,
  until,
} from '../support/host.ts';
import { installOsascript, macUser } from '../support/macos.ts';
import { rule } from '../support/policy.ts';

async function onMac(env = {}, dialog = {}) {
  const { connect, shown } = macUser(dialog);
  return { ...(await connect({ ...UNSAFE, ...env })), shown };
}

onHost('macOS: the real supervisor as root, behind a stand-in for osascript', () => {
  beforeAll(installOsascript);

  test("arguments arrive byte for byte, the dialog shows the command, and the script holds none of the agent's text", async () => {
    const server = await onMac();
    const args = [...HARD_ARGUMENTS, 'a\r\n', '\\x41', '\\c', '\n'];
    expect(await server.run(program('show-arguments'), args)).toMatchObject({
      launcher: 'osascript',
      stdout: hexLines(args),
    });
    const first = server.shown();
    expect(first.prompt).toMatch(
      /^sudo39: an AI agent asks to run, as root: \S+show-arguments "\$\(id\)" "a b" .*"x\\ny"/,
    );
    expect((await server.run('id', ['-u'])).stdout).toBe('0\n');
    const [one, other] = [first, server.shown()].map(({ script }) => script);
    expect(one).not.toBe(other);
    expect(one.replace(/"[0-9a-f]{32}"/, '')).toBe(other.replace(/"[0-9a-f]{32}"/, ''));
  });

  test('both streams and the exit code are intact, and a flood keeps its start and end', async () => {
    const server = await onMac();
    const failing = await server.run('sh', [
      '-c',
      'printf "a\\nb\\n\\n"; echo "execution error: (-128)" >&2; exit 3',
    ]);
    expect(failing).toMatchObject({
      status: 'exited',
      exit_code: 3,
      stdout: 'a\nb\n\n',
      stderr: 'execution error: (-128)\n',
    });
    for (const size of [1_500_000, 50_000_000]) {
      const flood = await server.run('sh', ['-c', `echo first; yes | head -c ${size}; echo last`]);
      expect(flood).toMatchObject({
        stdout_bytes: size + 11,
        stdout: expect.stringMatching(/^first\n.*\[truncated\].*\nlast\n$/s),
      });
    }
  });

  test('user, cwd, env and stdin reach the command', async () => {
    const cwd = directory();
    const keys = `users = ["t-service"]\ncwd = "${cwd}"\nenv = { A = "é" }\nstdin = true`;
    const server = await onMac({
      SUDO39_POLICY_FILE: policyFile(rule('allow', ['sh', '...'], keys)),
    });
    expect(
      (await server.run('sh', ['-c', 'id -un; pwd; echo $A'], { user: 't-service' })).stdout,
    ).toBe(`t-service\n${cwd}\né\n`);
    expect((await server.run('sh', ['-c', 'cat'], { user: 't-service', stdin: 'x' })).stdout).toBe(
      'x',
    );
    expect((await server.run('echo', ['é'.repeat(40_000)])).error.message).toMatch(
      /too long for osascript/,
    );
  });

  test.each([
    [-128, 'elevation_failed', 'dismissed'],
    [-60005, 'elevation_failed', 'authentication_failed'],
    [-60007, 'elevation_failed', 'password_required'],
    [137, 'lost', 'no_result'],
  ])('error %i is %s, %s', async (error, status, code) => {
    expect(await (await onMac({}, { error })).run('id')).toMatchObject({
      status,
      launcher: 'osascript',
      error: { code },
    });
  });

  test("time at the dialog is not the command's, and a timeout leaves nothing", async () => {
    const server = await onMac({ SUDO39_TIMEOUT_SECS: '1' }, { delaySecs: 2 });
    expect((await server.run('sleep', ['0.3'])).status).toBe('exited');
    const tag = newTag();
    expect(await server.run(program('stubborn'), [tag])).toMatchObject({
      status: 'timed_out',
      stdout: 'started\n',
    });
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('a job says that its output comes at the end, and can be stopped', async () => {
    const [server, tag] = [await onMac(), newTag()];
    const job = await server.run(program('stubborn'), [tag], { background: true });
    expect(job).toMatchObject({
      status: 'running',
      note: expect.stringMatching(/only when the command has ended/),
    });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    expect(await server.call('sudo39_stop', { run_id: job.run_id })).toMatchObject({
      status: 'stopped',
      stdout: 'started\n',
    });
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('an approval that comes late runs nothing', async () => {
    const marker = `${directory()}/ran`;
    const server = await onMac({ SUDO39_PROMPT_TIMEOUT_SECS: '1' }, { delaySecs: 3 });
    expect((await server.run('touch', [marker])).error.code).toBe('prompt_timeout');
    await until(() => pidsMatching(marker).length === 0);
    expect(existsSync(marker)).toBe(false);
  });

  test('a daemon that keeps stdout open lives on', async () => {
    const ticks = `${directory()}/ticks`;
    const daemon = `(while echo tick; do echo tick >>${ticks}; sleep 0.2; done) & echo done # ${newTag()}`;
    expect((await (await onMac()).run('sh', ['-c', daemon])).stdout).toContain('done');
    const soFar = linesOf(ticks).length;

    await until(() => linesOf(ticks).length > soFar + 2);
  });

  test('mode sudo stops a command by way of ps, and modes of other systems are refused', async () => {
    const [server, tag] = [await onMac({ SUDO39_TIMEOUT_SECS: '1' }), newTag()];
    expect(await server.run(program('stubborn'), [tag], { mode: 'sudo' })).toMatchObject({
      status: 'timed_out',
      launcher: 'sudo',
    });
    expect(pidsMatching(tag)).toEqual([]);
    expect((await server.run('id', [], { mode: 'pkexec' })).error.message).toBe(
      'mode pkexec is not available on macOS.',
    );
  });

  test('SIGKILL to the server leaves no root process', async () => {
    const [server, tag] = [await onMac(), newTag()];
    await server.run(program('stubborn'), [tag], { background: true });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    process.kill(server.pid, 'SIGKILL');
    await until(() => pidsMatching(`(^sleep|stubborn) ${tag}`).length === 0);
  });
});
