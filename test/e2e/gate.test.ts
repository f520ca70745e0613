import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { encodeFrame } from '../../src/core/protocol/frames.ts';
import { APPROVE, connect, UNSAFE } from '../support/client.ts';
import { approveAtGate, gatedUser, installGate } from '../support/gate.ts';
import {
  cli,
  directory,
  file,
  HARD_ARGUMENTS,
  hexLines,
  linesOf,
  newTag,
  newUser,
  onHost,
  PASSWORD,
  pidsMatching,
  policyFile,
  program,
  script,
  sh,
  until,
  withMounts,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ID = rule('allow', ['id', '...']);
const SHELL = rule(
  'allow',
  ['sh', '...'],
  'stdin = true\nusers = ["root", "t-service"]\nenv = { A = "1" }\ntimeout_secs = 60',
);
const gatesOf = (user) => pidsMatching(`^\\S+node .*/sudo39/${user}/`);

onHost('a server under the gate', () => {
  test('uses it with no setting, from the moment it is installed, and shows its policy', async () => {
    const user = newUser();
    const server = await connect(user);
    expect((await server.run('id')).status).toBe('denied');
    await installGate(user, ID + rule('allow', [program('show-arguments'), '...']));
    expect((await server.call('sudo39_policy')).text).toMatch(
      /^allow_unsafe: false\nallowed_programs: \[\]\ngate: its policy applies alone\n.* {2}allow id \.\.\.\n/s,
    );
    expect(gatesOf(user)).toEqual([]);
    expect(await server.run('id', ['-u'], { mode: 'pkexec' })).toMatchObject({
      launcher: 'gate',
      stdout: '0\n',
      launcher_exit_status: 0,
    });
    expect((await server.run(program('show-arguments'), HARD_ARGUMENTS)).stdout).toBe(
      hexLines(HARD_ARGUMENTS),
    );
    expect(await server.call('sudo39_check', { command: 'id' })).toMatchObject({
      decision: 'allow',
      rule: 'allow id ...',
    });
    expect((await server.run('whoami')).error.hint).toMatch(
      /names id, show-arguments\. .*Only an administrator.*\/etc\/sudo39\//,
    );
    expect(gatesOf(user)).toHaveLength(1);
    expect((await cli(user, ['run', '--', 'id', '-u'])).stdout).toBe('0');
    expect((await cli(user, ['check'])).stdout).toMatch(/allow id \.\.\./);
    expect((await cli(user, ['check', '--policy', policyFile(''), '--', 'id'])).exitCode).toBe(1);
  });

  test('stdin, users, variables, jobs, paging, progress and many calls at once all work through it', async () => {
    const { user } = await gatedUser(SHELL);
    const server = await connect(user);
    expect(
      (
        await server.run('sh', ['-c', 'id -Gn; echo $A; wc -c'], {
          user: 't-service',
          stdin: 'x'.repeat(4 * 1024 * 1024),
        })
      ).stdout,
    ).toBe('t-service t-extra\n1\n4194304\n');
    const many = await Promise.all(
      Array.from({ length: 40 }, (_, index) => server.run('sh', ['-c', `echo ${index}`])),
    );
    expect(many.map(({ stdout }) => Number(stdout))).toEqual([...many.keys()]);

    const tag = newTag();
    const { run_id } = await server.run('sh', ['-c', `seq 500000; sleep ${tag}`], {
      background: true,
    });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 1);
    const messages = [];
    const found = await server.call(
      'sudo39_output',
      { run_id, search: '250000', wait_secs: 2 },
      { onprogress: ({ message }) => messages.push(message) },
    );
    expect([found.status, found.stdout, messages[0]]).toEqual([
      'running',
      expect.stringMatching(/^\d+: 250000\n$/),
      '1 s: 500000',
    ]);
    expect((await server.call('sudo39_stop', { run_id })).status).toBe('stopped');
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('variables and tools narrow it, and never widen it', async () => {
    const { user } = await gatedUser(ID + rule('allow', ['true']) + rule('allow', ['sleep', '9']));
    const statuses = async (server) =>
      (await Promise.all(['id', 'true', 'whoami'].map((command) => server.run(command)))).map(
        ({ status }) => status,
      );
    expect(await statuses(await connect(user, UNSAFE))).toEqual(['exited', 'exited', 'denied']);
    expect(await statuses(await connect(user, { SUDO39_ALLOWED_PROGRAMS: 'id,whoami' }))).toEqual([
      'exited',
      'denied',
      'denied',
    ]);
    expect(
      await statuses(await connect(user, { SUDO39_POLICY_FILE: policyFile(rule('ask', ['id'])) })),
    ).toEqual(['needs_approval', 'denied', 'denied']);
    expect(await statuses(await connect(user, { SUDO39_TIMEOUT_SECS: 'soon' }))).toEqual([
      'denied',
      'denied',
      'denied',
    ]);
    expect(await statuses(await connect(user, { SUDO39_ALLOWED_MODES: 'pkexec' }))).toEqual([
      'denied',
      'denied',
      'denied',
    ]);

    const server = await connect(user, { SUDO39_TIMEOUT_SECS: '1' }, { elicit: () => APPROVE });
    expect((await server.run('sleep', ['9'])).error.hint).toMatch(/under the gate 30 s at most/);
    expect((await server.run('sleep', ['9'], { timeout_secs: 5 })).error.code).toBe('not_admitted');
    const add = (name) =>
      server.call('sudo39_add_allowed_program', {
        program: name,
        confirmation: `ADD PROGRAM ${name}`,
      });
    for (const refusal of [
      await add('whoami'),
      await server.call('sudo39_set_allow_unsafe', {
        enabled: true,
        confirmation: 'ENABLE UNSAFE',
      }),
    ]) {
      expect(refusal.error).toMatchObject({
        code: 'gate_policy',
        hint: expect.stringMatching(/sudo39 install/),
      });
    }
    for (const program of ['id', '/bin/id'])
      await server.call('sudo39_remove_allowed_program', {
        program,
        confirmation: `REMOVE PROGRAM ${program}`,
      });
    expect(await statuses(server)).toEqual(['denied', 'exited', 'denied']);
    expect(server.questions).toEqual([]);
    await add('id');
    expect(server.questions).toHaveLength(1);
    expect(await statuses(server)).toEqual(['exited', 'exited', 'denied']);
  });

  test("the server's own rules may shorten the gate's, and a directory or variable that the gate would ignore denies", async () => {
    const { user } = await gatedUser(rule('allow', ['pwd'], 'timeout_secs = 600'));
    const checked = async (env, more = {}) =>
      (await connect(user, env)).call('sudo39_check', { command: 'pwd', ...more });
    const own = (keys) => ({ SUDO39_POLICY_FILE: policyFile(rule('allow', ['pwd'], keys)) });
    for (const keys of ['cwd = "/usr"', 'env = { A = "1" }'])
      expect((await checked(own(keys))).error.code).toBe('conflicting_rules');
    expect((await checked(own('timeout_secs = 9'))).timeout_secs).toBe(9);
    expect((await checked(own('timeout_secs = 9'), { timeout_secs: 10 })).error.code).toBe(
      'not_admitted',
    );
    expect(
      (await checked({ SUDO39_ALLOWED_PROGRAMS: 'pwd' }, { timeout_secs: 100 })).timeout_secs,
    ).toBe(100);
  });

  test("a rule's examples hold though the user cannot see into its directory", async () => {
    const closed = directory();
    sh(`echo fine >${closed}/log; chmod 700 ${closed}`);
    const { user } = await gatedUser(
      `[values]\nlog = { path_under = "${closed}" }\n${rule('allow', ['cat', '{log}'], `match = ["cat ${closed}/log"]`)}`,
    );
    expect((await cli(user, ['check', '--', 'cat', `${closed}/log`])).exitCode).toBe(0);
    expect((await (await connect(user)).run('cat', [`${closed}/log`])).stdout).toBe('fine\n');
  });

  test("a client's yes is not enough for an ask rule: the hint gives the approver's line", async () => {
    const { user, layout } = await gatedUser(rule('ask', ['cat'], 'stdin = true'));
    const server = await connect(user, {}, { elicit: () => APPROVE });
    const call = () => server.run('cat', [], { stdin: 'content', reason: 'because' });
    const { status, approval_id, error } = await call();
    expect([status, server.questions]).toEqual(['needs_approval', []]);
    const line = `sudo -k -u root ${layout.approver} ${approval_id}`;
    expect(error.hint).toContain(`\`${line}\``);
    expect((await cli(user, ['approve', approval_id])).stdout).toContain(line);
    expect((await approveAtGate(user, approval_id, 'n')).exitCode).toBe(1);
    expect((await call()).error.code).toBe('refused');
    expect((await approveAtGate(user, (await call()).approval_id)).screen).toMatch(
      /unverified: "because"\n.*\| content\n/s,
    );
    expect((await call()).stdout).toBe('content');
    expect((await call()).status).toBe('needs_approval');
    const records = linesOf(`${layout.logs}/runs.jsonl`).map((text) => JSON.parse(text));
    expect(records).toMatchObject([
      { answer: 'no' },
      { answer: 'yes', answered_by: user },
      { event: 'start', approved_by: 'approver', caller: user },
      { event: 'finish' },
    ]);
  });

  test('it notices a changed policy, and denies all on a broken or wrongly owned one', async () => {
    const { user, layout } = await gatedUser(ID);
    const server = await connect(user);
    expect((await server.run('true')).status).toBe('denied');
    const [gate] = gatesOf(user);
    const sound = `version = 1\n${rule('allow', ['true'])}`;
    for (const [spoil, cause] of [
      [`echo '[[' >>${layout.policy}`, /line \d+, column \d+: Invalid TOML/],
      [
        `echo 'stdinn = true' >>${layout.policy}`,
        /allow rule 1: unknown key "stdinn". Did you mean stdin\?/,
      ],
      [`chown ${user} ${layout.policy}`, /other than root can write/],
      [`chmod 666 ${layout.policy}`, /can write/],
      [`rm ${layout.policy}`, /no such file/],
    ]) {
      sh(`rm -f ${layout.policy}; cp ${file(sound)} ${layout.policy}`);
      expect((await server.run('true')).status).toBe('exited');
      sh(spoil);
      expect((await server.run('true')).error).toMatchObject({
        code: 'configuration_fault',
        message: expect.stringMatching(cause),
      });
      expect((await server.call('sudo39_policy')).text).toMatch(cause);
    }
    expect(gatesOf(user)).toEqual([gate]);
  });

  test('it records a start before it happens, also to syslog, and runs nothing unrecorded', async () => {
    const { user, layout } = await gatedUser(SHELL);
    const [syslog, devices] = [`${directory()}/syslog`, directory()];
    const before =
      withMounts(`mount --rbind /dev ${devices}; mount -t tmpfs -o mode=755 tmpfs /dev; ln -s ${devices}/null ${devices}/urandom /dev/
      busybox syslogd -n -O ${syslog}  </dev/null >/dev/null 2>&1 & until [ -e /dev/log ]; do sleep 0.05; done`);
    const server = await connect(user, {}, { before });
    const { stdout, run_id } = await server.run('sh', ['-c', `cat ${layout.logs}/runs.jsonl`]);
    expect(JSON.parse(stdout)).toMatchObject({
      event: 'start',
      run_id,
      caller: user,
      path: '/usr/bin/sh',
    });
    await until(() =>
      linesOf(syslog).some(
        (line) => line.includes('sudo39: {') && line.includes('"event":"start"'),
      ),
    );
    sh(`rm ${layout.logs}/runs.jsonl; mkdir ${layout.logs}/runs.jsonl`);
    expect(await server.run('sh', ['-c', 'echo ran'])).toMatchObject({
      status: 'denied',
      error: { code: 'audit_failed' },
    });
  });

  test('it leaves when idle; if it dies, the call is lost and not repeated; the next call starts another', async () => {
    const { user } = await gatedUser(SHELL);
    const server = await connect(user, { SUDO39_CACHE_SECS: '1' });
    expect((await server.run('sh', ['-c', 'sleep 1.5'])).status).toBe('exited');
    await until(() => gatesOf(user).length === 0);
    const [tally, tag] = [`${directory()}/tally`, newTag()];
    const call = server.run('sh', ['-c', `echo ran >>${tally}; sleep ${tag}`]);
    await until(() => linesOf(tally).length === 1);
    process.kill(gatesOf(user)[0], 'SIGKILL');
    expect(await call).toMatchObject({ status: 'lost', launcher: 'gate', isError: true });
    expect((await server.run('sh', ['-c', ':'])).status).toBe('exited');
    expect(linesOf(tally)).toEqual(['ran']);
  });

  test('SIGKILL to the server leaves no root process', async () => {
    const { user } = await gatedUser(rule('allow', [program('stubborn'), '...']));
    const [server, tag] = [await connect(user), newTag()];
    await server.run(program('stubborn'), [tag], { background: true });
    await until(() => pidsMatching(`^sleep ${tag}`).length === 3);
    process.kill(server.pid, 'SIGKILL');
    await until(() => pidsMatching(`${tag}|/sudo39/${user}/`).length === 0);
  });

  test('a gate of another protocol, or one that sudo no longer permits, says to install again', async () => {
    const { user, layout } = await gatedUser(ID);
    writeFileSync(
      layout.gate,
      `#!/bin/sh\ncat ${file(encodeFrame({ type: 'hello', protocol: 2 }))}; cat >/dev/null`,
    );
    const server = await connect(user);
    const again = {
      status: 'elevation_failed',
      launcher: 'gate',
      error: { hint: expect.stringMatching(/sudo39 install` again/) },
    };
    expect(await server.run('id')).toMatchObject({
      ...again,
      text: expect.stringMatching(/speaks protocol 2/),
    });
    sh(`rm ${layout.sudoers}`);
    expect(await server.run('id')).toMatchObject(again);
  });

  test('with --ask-password one prompt covers many calls', async () => {
    const { user } = await gatedUser(ID + rule('ask', ['true']), '--ask-password');
    expect((await cli(user, ['check', '--', 'true'])).exitCode).toBe(3);
    expect((await (await connect(user)).run('id')).error).toMatchObject({
      code: 'password_required',
      hint: expect.stringMatching(/SUDO39_ASKPASS/),
    });
    expect(
      (await (await connect(user, { SUDO39_ASKPASS: script('exit 1') })).run('id')).error.code,
    ).toBe('dismissed');
    const tag = newTag();
    const unanswered = await connect(user, {
      SUDO39_ASKPASS: script(`sleep ${tag}`),
      SUDO39_PROMPT_TIMEOUT_SECS: '1',
    });
    expect((await unanswered.run('id')).error.code).toBe('prompt_timeout');
    await until(() => pidsMatching(tag).length === 0);

    const leaving = await connect(user, { SUDO39_ASKPASS: script(`sleep ${tag}`) });
    const abandoned = leaving.run('id').catch(() => {});
    await until(() => pidsMatching(tag).length > 0);
    await Promise.all([leaving.client.close(), abandoned]);
    await until(() => pidsMatching(tag).length === 0);

    const prompts = `${directory(user)}/prompts`;
    const server = await connect(user, {
      SUDO39_ASKPASS: script(`echo "$1" >>${prompts}; echo '${PASSWORD}'`),
    });
    const results = [
      ...(await Promise.all([server.run('id'), server.run('id')])),
      await server.run('id'),
    ];
    expect(results.map(({ status }) => status)).toEqual(['exited', 'exited', 'exited']);
    expect(readFileSync(prompts, 'utf8').match(/asks to start the gate/g)).toHaveLength(1);
  });
});
