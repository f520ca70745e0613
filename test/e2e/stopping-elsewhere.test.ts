import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import {
  directory,
  newTag,
  newUser,
  onHost,
  PASSWORD,
  pidsMatching,
  program,
  script,
  sh,
  until,
  withMounts,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ROUTES = { sudo: 't-free', doas: 't-doas', pkexec: 't-polkit', none: 'root' };
const hidepid = (level = 2) => `mount -t proc -o hidepid=${level} proc /proc`;
const replacing = (tools, by) => `for tool in ${tools}; do mount --bind ${by} /usr/bin/$tool; done`;
const BUSYBOX = replacing('ps kill awk od tr date sleep cat grep env', '/usr/bin/busybox');
const ONE_SECOND = { timeout_secs: 1 };

/**
 * Leaves a process in a group of its own, then goes on as `stubborn`, which leaves one in a session
 * of its own.
 */
const scattering = () => script(`timeout 700 sleep "$1" &\nexec ${program('stubborn')} "$1"`);

async function serverFor(launcher, command, mounts) {
  const before = withMounts(mounts);
  if (launcher !== 'gate') return connect(ROUTES[launcher], UNSAFE, { before });
  return connect((await gatedUser(rule('allow', [command, '...']))).user, {}, { before });
}

onHost.each([
  ["/proc hides root's processes", hidepid()],
  ["the tools are busybox's", BUSYBOX],
  ['both', `${hidepid()}\n${BUSYBOX}`],
])('stopping, where %s', (_kind, mounts) => {
  test.each([...Object.keys(ROUTES), 'gate'])(
    'promise 5: a timeout leaves nothing, under %s',
    async (launcher) => {
      const [command, tag] = [scattering(), newTag()];
      const result = await (await serverFor(launcher, command, mounts)).run(
        command,
        [tag],
        ONE_SECOND,
      );
      expect(result).toMatchObject({
        status: 'timed_out',
        launcher,
        stdout: 'started\n',
        error: { message: expect.stringMatching(/and was stopped/) },
      });
      expect(pidsMatching(tag)).toEqual([]);
    },
  );
});

onHost('a stop that cannot be seen to the end', () => {
  test.each([1, 2])(
    'promise 5: with hidepid=%i and narrow rights, it is not called stopped',
    async (level) => {
      const [command, tag] = [script('timeout 700 sleep "$1"\ntrue'), newTag()];
      const user = newUser(`ALL=(root) NOPASSWD: ${command}`);
      const server = await connect(user, UNSAFE, { before: withMounts(hidepid(level)) });
      const timedOut = await server.run(command, [tag], ONE_SECOND);
      const { run_id } = await server.run(command, [tag], { background: true });
      await until(() => pidsMatching(`^sleep ${tag}`).length === 2);
      const stopped = await server.call('sudo39_stop', { run_id });
      expect([timedOut.status, stopped.status]).toEqual(['timed_out', 'stopped']);
      for (const { text } of [timedOut, stopped]) {
        expect(text).toMatch(/could not be confirmed/);
        expect(text).toMatch(/hidepid/);
        expect(text).not.toMatch(/was stopped/);
      }
    },
  );

  test.each([1, 2])(
    'promise 5: with hidepid=%i, no dead process is named for one that lives on',
    async (level) => {
      const [command, tag] = [script('sleep "$1" &\nwait'), newTag()];
      const user = newUser(`ALL=(root) NOPASSWD: ${command}`);
      const server = await connect(user, UNSAFE, { before: withMounts(hidepid(level)) });
      const { status, still_running, text } = await server.run(command, [tag], ONE_SECOND);
      expect([status, still_running, pidsMatching(tag).length]).toEqual([
        'timed_out',
        undefined,
        1,
      ]);
      expect(text).toMatch(/could not be confirmed/);
      expect(text).toMatch(/remain, and cannot be named/);
    },
  );

  test.each(['ps', 'awk'])(
    'promise 5: a supervisor without %s ends the group, and claims no more',
    async (tool) => {
      const tag = newTag();
      const server = await serverFor('pkexec', '', replacing(tool, '/usr/bin/false'));
      expect(
        await server.run('sh', ['-c', `sleep ${tag} & sleep ${tag}`], ONE_SECOND),
      ).toMatchObject({
        status: 'timed_out',
        note: expect.stringMatching(/ps and awk/),
        error: { message: expect.stringMatching(/could not be confirmed/) },
      });
      expect(pidsMatching(tag)).toEqual([]);
    },
  );

  test.each([
    ['answered', `echo '${PASSWORD}'`, 'lost', true],
    ['unanswered', 'exec sleep 60', 'elevation_failed', false],
  ])(
    'promise 5: with hidepid, a prompt that was %s when its time ran out',
    async (_kind, helper, status, ran) => {
      const marker = `${directory()}/ran`;
      const env = { ...UNSAFE, SUDO39_ASKPASS: script(helper), SUDO39_PROMPT_TIMEOUT_SECS: '3' };
      const server = await connect(newUser('ALL=(ALL) ALL'), env, {
        before: withMounts(hidepid()),
      });
      const result = await server.run('sh', ['-c', `touch ${marker}; exec sleep ${newTag()}`], {
        mode: 'sudo',
      });
      expect([result.status, result.error.code, existsSync(marker)]).toEqual([
        status,
        'prompt_timeout',
        ran,
      ]);
    },
  );
});

onHost("the supervisor with busybox's tools", () => {
  test('a server that is killed and left a zombie leaves no root process', async () => {
    const tag = newTag();
    const after = ['/bin/sh', '-c', 'exec 3<&0; "$@" <&3 & exec sleep 25', 'sh'];
    const server = await connect('t-polkit', UNSAFE, { before: withMounts(BUSYBOX), after });
    await server.run(program('stubborn'), [tag], { background: true });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    process.kill(Number(sh(`pgrep -P ${server.pid}`)), 'SIGKILL');
    await until(() => pidsMatching(tag).length === 0);
  });
});
