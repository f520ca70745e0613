import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { APPROVE, connect, connectTo } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import {
  asUser,
  cli,
  directory,
  HOST,
  linesOf,
  NODE,
  newTag,
  onHost,
  PASSWORD,
  pidsMatching,
  policyFile,
  script,
  sh,
  until,
  userEnv,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const RULES =
  rule('allow', ['sh', '...'], 'finish = true\ntimeout_secs = 30') +
  rule('allow', ['sleep', '...'], 'finish = true\ntimeout_secs = 2');
// More than a pipe holds, so that it ends only if someone goes on reading.
const TALKS = 'head -c 300000 /dev/zero && echo more >&2';

async function serverOn(route) {
  if (route === 'gate') {
    const { user, layout } = await gatedUser(RULES);
    return { server: await connect(user), log: `${layout.logs}/runs.jsonl`, mode: 'auto' };
  }
  const user = {
    sudo: 't-free',
    askpass: 't-password',
    doas: 't-doas',
    pkexec: 't-polkit',
    root: 'root',
  }[route];
  const log = `${directory(user)}/audit.jsonl`;
  const askpass = route === 'askpass' ? { SUDO39_ASKPASS: script(`echo '${PASSWORD}'`) } : {};
  const server = await connect(user, {
    SUDO39_POLICY_FILE: policyFile(RULES),
    SUDO39_AUDIT_FILE: log,
    ...askpass,
  });
  return { server, log, mode: { askpass: 'sudo', root: 'auto' }[route] ?? route };
}

const endsIn = (log) =>
  linesOf(log)
    .map((line) => JSON.parse(line))
    .filter(({ event }) => event !== 'start');

onHost.each(['gate', 'sudo', 'askpass', 'doas', 'pkexec', 'root'])(
  'a finish command, through %s',
  (route) => {
    test.each(['a cancelled call', 'a closed client'])(
      'outlives %s, and its end is recorded once',
      async (event) => {
        const [{ server, log, mode }, notes, cancel] = [
          await serverOn(route),
          directory(),
          new AbortController(),
        ];
        const work = `touch ${notes}/began; until [ -e ${notes}/go ]; do sleep 0.1; done; ${TALKS}; exit 7`;
        const call = server
          .run('sh', ['-c', work], { mode }, { signal: cancel.signal })
          .catch(() => {});
        await until(() => existsSync(`${notes}/began`));
        if (event === 'a closed client') await server.client.close();
        else cancel.abort();
        await call;
        if (event === 'a cancelled call')
          expect((await server.call('sudo39_output')).text).toMatch(/ running: sh/);
        writeFileSync(`${notes}/go`, '');
        await until(() => endsIn(log).length > 0);
        expect(endsIn(log)).toEqual([
          expect.objectContaining({
            event: 'finish',
            status: 'exited',
            exit_code: 7,
            program: 'sh',
          }),
        ]);
      },
    );

    test('completes though it kills its own server', async () => {
      const { server, log, mode } = await serverOn(route);
      await server
        .run('sh', ['-c', `kill -KILL ${server.pid}; sleep 2; ${TALKS}`], { mode })
        .catch(() => {});
      await until(() => endsIn(log).length > 0);
      expect(endsIn(log)).toEqual([expect.objectContaining({ status: 'exited', exit_code: 0 })]);
    });

    test('gives its output, and ends on sudo39_stop, or at its time limit with no server left', async () => {
      const [{ server, log, mode }, tag] = [await serverOn(route), newTag()];
      expect(await server.run('sh', ['-c', 'id -u; echo e >&2'], { mode })).toMatchObject({
        stdout: '0\n',
        stderr: 'e\n',
      });
      const { run_id } = await server.run('sh', ['-c', `exec sleep ${tag}`], {
        mode,
        background: true,
      });
      expect([
        (await server.call('sudo39_stop', { run_id })).status,
        pidsMatching(`^sleep ${tag}`),
      ]).toEqual(['stopped', []]);
      await server.run('sleep', [tag], { mode, background: true });
      process.kill(server.pid, 'SIGKILL');
      await until(() => endsIn(log).length === 3);
      expect([endsIn(log)[2].status, pidsMatching(`sleep ${tag}`)]).toEqual(['timed_out', []]);
    });
  },
);

onHost('finish', () => {
  test('a prompt that is still open goes with its client, and nothing runs', async () => {
    const [tag, notes] = [newTag(), directory()];
    const env = {
      SUDO39_POLICY_FILE: policyFile(RULES),
      SUDO39_ASKPASS: script(`exec sleep ${tag}`),
    };
    const server = await connect('t-password', env);
    void server.run('sh', ['-c', `touch ${notes}/ran`], { mode: 'sudo' }).catch(() => {});
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    process.kill(server.pid, 'SIGKILL');
    await until(() => pidsMatching(`${notes}/ran`).length === 0);
    expect(existsSync(`${notes}/ran`)).toBe(false);
  });

  test('where no keeper can start, the question and the result say so', async () => {
    const copy = directory();
    sh(`cp -r ${HOST}/app/dist ${copy}/; rm ${copy}/dist/detached.js`);
    const env = {
      ...userEnv('t-free'),
      SUDO39_POLICY_FILE: policyFile(rule('ask', ['id'], 'finish = true')),
    };
    const server = await connectTo([...asUser('t-free'), NODE, `${copy}/dist/main.js`], {
      env,
      elicit: () => APPROVE,
    });
    const said = expect.stringMatching(/finish cannot be kept/);
    expect([await server.run('id'), server.questions[0].message]).toMatchObject([
      { exit_code: 0, note: said },
      said,
    ]);
  });

  test("the gate's rule decides, and a result says when it lacks finish", async () => {
    const { user } = await gatedUser(rule('allow', ['sh', '...']));
    const server = await connect(user, { SUDO39_POLICY_FILE: policyFile(RULES) });
    expect((await server.run('sh', ['-c', ':'])).note).toMatch(/gate's rule lacks finish/);
  });

  test('uninstall stops it', async () => {
    const [{ user }, tag] = [await gatedUser(RULES), newTag()];
    await (await connect(user)).run('sh', ['-c', `exec sleep ${tag}`], { background: true });
    expect((await cli('root', ['uninstall', '--user', user, '--yes'])).exitCode).toBe(0);
    expect([
      pidsMatching(`^sleep ${tag}`),
      endsIn(`${gateLayout(user).logs}/runs.jsonl`)[0].status,
    ]).toEqual([[], 'stopped']);
  });

  test('an interrupted sudo39 run leaves it going, and says so', async () => {
    const [{ user }, tag] = [await gatedUser(RULES), newTag()];
    const running = cli(user, ['run', 'sh', '-c', `exec sleep ${tag}`]);
    await until(() => pidsMatching(`^sleep ${tag}`).length > 0);
    running.kill('SIGINT');
    expect(await running).toMatchObject({
      exitCode: 130,
      stderr: expect.stringMatching(/goes on/),
    });
    expect(pidsMatching(`^sleep ${tag}`)).toHaveLength(1);
  });
});
