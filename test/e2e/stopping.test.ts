import { once } from 'node:events';
import { expect, test } from 'vitest';
import { connect, connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import { file, newTag, onHost, pidsMatching, program, until, withMounts } from '../support/host.ts';

const QUICK = { ...UNSAFE, SUDO39_TIMEOUT_SECS: '1' };
const allSleeping = (tag) => until(() => pidsMatching(`^sleep ${tag}`).length === 3);

onHost.each(['t-free', 't-doas', 't-polkit', 'root'])(
  'stopping a command of %s that ignores TERM and has children',
  (user) => {
    test('promise 5: timed out means stopped', async () => {
      const tag = newTag();
      const result = await (await connect(user, QUICK)).run(program('stubborn'), [tag]);
      expect(result).toMatchObject({ status: 'timed_out', stdout: 'started\n', isError: true });
      expect(result.still_running).toBeUndefined();
      expect(result.text).toContain('timed out after 1 seconds');
      expect(pidsMatching(tag)).toEqual([]);
    });

    test('cancelling stops it, even as request 0', async () => {
      const tag = newTag();
      const { send, reply } = await connectRaw(user, UNSAFE);
      send(toolCall(0, 'sudo_run', { command: program('stubborn'), arguments: [tag] }));
      await allSleeping(tag);
      send(
        { method: 'notifications/cancelled', params: { requestId: 0 } },
        { id: 1, method: 'ping' },
      );
      await until(() => pidsMatching(tag).length === 0);
      expect((await reply(1)).result).toEqual({});
    });

    test('the end of stdin stops it before the server leaves', async () => {
      const tag = newTag();
      const { server, send, exited } = await connectRaw(user, UNSAFE);
      send(toolCall(1, 'sudo_run', { command: program('stubborn'), arguments: [tag] }));
      await allSleeping(tag);
      server.stdin.end();
      expect(await exited).toEqual([0, null]);
      expect(pidsMatching(tag)).toEqual([]);
    });
  },
);

onHost('stopping', () => {
  test.each(['SIGTERM', 'SIGINT', 'SIGHUP', 'a closed stdout'])(
    '%s stops the commands first',
    async (cause) => {
      const tag = newTag();
      const { server, send, exited } = await connectRaw('t-free', UNSAFE);
      send(toolCall(1, 'sudo_run', { command: 'sleep', arguments: [tag] }));
      await until(() => pidsMatching(`^/usr/bin/sleep ${tag}`).length === 1);
      if (cause.startsWith('SIG')) server.kill(cause);
      else {
        await once(server.stdout.destroy(), 'close');
        send({ id: 2, method: 'ping' });
      }
      expect(await exited).toEqual([0, null]);
      expect(pidsMatching(tag)).toEqual([]);
    },
  );

  test("a fault of the server's own stops the commands first", async () => {
    const tag = newTag();
    const saboteur = file("process.on('SIGUSR2', () => { throw new Error('a bug'); });", {
      name: 'bug.cjs',
    });
    const server = await connect('t-free', UNSAFE, { nodeOptions: ['--require', saboteur] });
    await server.run('sleep', [tag], { background: true });
    process.kill(server.pid, 'SIGUSR2');
    await server.audit(({ code }) => code === 'internal_error');
    await until(() => pidsMatching(tag).length === 0);
  });

  test.each(['t-free', 't-narrow', 't-doas', 't-polkit', 'root'])(
    'a command of %s gets one TERM, and time to clean up',
    async (user) => {
      const result = await (await connect(user, QUICK)).run(program('tidy'));
      expect(result).toMatchObject({ status: 'timed_out', stdout: 'TERM\ncleaned up\n' });
    },
  );

  test.each(['t-free', 't-polkit'])(
    'an orphan in a process group of its own is stopped too, for %s',
    async (user) => {
      const tag = newTag();
      expect(
        (
          await (
            await connect(user, QUICK)
          ).run('sh', ['-c', `(timeout 500 sleep ${tag} &); sleep 30`])
        ).status,
      ).toBe('timed_out');
      expect(pidsMatching(tag)).toEqual([]);
    },
  );

  test.each([
    ['t-narrow', {}, 3],
    ['t-polkit', { SUDO39_PKEXEC_DIRECT: '1' }, 4],
  ])('promise 5: what %s is not allowed to stop is named', async (user, env, survivors) => {
    const tag = newTag();
    const result = await (await connect(user, { ...QUICK, ...env })).run(program('stubborn'), [
      tag,
    ]);
    expect(result.status).toBe('timed_out');
    expect(result.still_running.toSorted()).toEqual(pidsMatching(tag).toSorted());
    expect(result.still_running).toHaveLength(survivors);
    expect(result.error.message).toContain('still running');
  });

  test("where /proc hides root's processes, the command's group is still stopped", async () => {
    const tag = newTag();
    const server = await connect('t-free', QUICK, {
      before: withMounts('mount -t proc -o hidepid=2 proc /proc'),
    });
    expect(
      (await server.run('sh', ['-c', `trap '' TERM; sleep ${tag} & sleep ${tag}`])).status,
    ).toBe('timed_out');
    expect(pidsMatching(tag)).toEqual([]);
  });

  test("stopping one run leaves another's processes alone", async () => {
    const [doomed, spared] = [newTag(), newTag()];
    const server = await connect('t-free', UNSAFE);
    await server.run('sleep', [spared], { background: true });
    await server.run(program('stubborn'), [doomed], { timeout_secs: 1 });
    expect(pidsMatching(`^/usr/bin/sleep ${spared}`)).toHaveLength(1);
  });
});
