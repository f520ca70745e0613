import { createHash } from 'node:crypto';
import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { APPROVE, connect, UNSAFE } from '../support/client.ts';
import {
  directory,
  file,
  linesOf,
  newTag,
  onHost,
  pidsMatching,
  policyFile,
  program,
  script,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const under = (user, rules, env = {}, options = {}) =>
  connect(user, { SUDO39_POLICY_FILE: policyFile(rules), ...env }, options);
const waitFor = (path) => `until [ -e ${path} ]; do sleep 0.1; done`;

onHost('whole jobs', () => {
  test('write a configuration file with tee, and have its program validate it', async () => {
    const drafts = directory();
    const rules = `[values]\ndraft = { path_under = "${drafts}" }\n${rule('ask', ['tee', '{draft}'], 'stdin = true')}${rule('allow', ['visudo', '-c', '-f', '{draft}'])}`;
    const server = await under('t-free', rules, {}, { elicit: () => APPROVE });
    const validated = async (stdin) => {
      await server.run('tee', [`${drafts}/rules`], { stdin });
      return server.run('visudo', ['-c', '-f', `${drafts}/rules`]);
    };
    expect(await validated('backup ALL=(root\n')).toMatchObject({
      exit_code: 1,
      stderr: expect.stringMatching(/syntax error/),
    });
    expect(await validated('backup ALL=(root) /usr/bin/id\n')).toMatchObject({
      exit_code: 0,
      stdout: expect.stringMatching(/parsed OK/),
    });
    expect(statSync(`${drafts}/rules`).uid).toBe(0);
  });

  test('install and remove a .deb in the background, and follow its output', async () => {
    const [tree, debs] = [directory(), directory()];
    sh(`mkdir -p ${tree}/DEBIAN ${tree}/opt/t-demo; echo hello >${tree}/opt/t-demo/file`);
    file('Package: t-demo\nVersion: 1\nArchitecture: all\nMaintainer: tests\nDescription: demo\n', {
      inside: `${tree}/DEBIAN`,
      name: 'control',
    });
    script(`echo "frontend $DEBIAN_FRONTEND"; ${waitFor(`${debs}/go`)}; echo configured`, {
      inside: `${tree}/DEBIAN`,
      name: 'postinst',
    });
    sh(`dpkg-deb --build ${tree} ${debs}/demo.deb`);
    const keys = 'timeout_secs = 600\nenv = { DEBIAN_FRONTEND = "noninteractive" }';
    const server = await under(
      't-free',
      rule('allow', ['dpkg', '-i', `${debs}/demo.deb`], keys) +
        rule('allow', ['dpkg', '-r', 't-demo'], keys),
    );

    const { status, run_id, isError } = await server.run('dpkg', ['-i', `${debs}/demo.deb`], {
      background: true,
    });
    expect([status, isError]).toEqual(['running', false]);
    let soFar;
    await until(async () => {
      soFar = await server.call('sudo39_output', { run_id });
      return soFar.stdout.includes('frontend noninteractive\n');
    });
    expect(soFar.status).toBe('running');
    writeFileSync(`${debs}/go`, '');
    const rest = await server.call('sudo39_output', {
      run_id,
      offset: soFar.next_offset,
      wait_secs: 9999,
    });
    expect(rest).toMatchObject({ status: 'exited', exit_code: 0, stdout: 'configured\n' });
    expect(existsSync('/opt/t-demo/file')).toBe(true);

    const removal = await server.run('dpkg', ['-r', 't-demo'], { background: true });
    expect(
      (await server.call('sudo39_output', { run_id: removal.run_id, wait_secs: 30 })).stdout,
    ).toMatch(/Removing t-demo/);
    expect(existsSync('/opt/t-demo/file')).toBe(false);
  });

  test('find one line in the middle of 5 MB, without running it again', async () => {
    const filler = 'all is well\n'.repeat(210_000);
    const log = file(`${filler}ERROR disk full\n${filler}`, { mode: 0o600 });
    const server = await under('t-free', rule('allow', ['cat', log]));
    const { stdout } = await server.run('cat', [log]);
    const suggested = JSON.parse(/sudo39_output (\{.*\})/.exec(stdout)[1]);
    const page = await server.call('sudo39_output', suggested);
    expect(stdout.split('\n[truncated]')[0] + page.stdout).toBe(
      filler.slice(0, suggested.offset + 4096),
    );
    const { run_id } = suggested;
    expect((await server.call('sudo39_output', { run_id, search: 'ERROR' })).stdout).toBe(
      `${filler.length}: ERROR disk full\n`,
    );
    expect(
      (await server.audit(({ event }) => event === 'finish')).filter(
        ({ event }) => event === 'start',
      ),
    ).toHaveLength(1);
  });
});

onHost.each([
  ['t-free', {}],
  ['t-doas', {}],
  ['t-polkit', {}],
  ['t-polkit', { SUDO39_PKEXEC_DIRECT: '1' }],
  ['root', {}],
])('what a rule admits, for %s %o', (user, env) => {
  test('user, cwd and env reach the command', async () => {
    const cwd = directory();
    const keys = `users = ["root", "t-service"]\ncwd = "${cwd}"\nenv = { GREETING = "a b=$c" }`;
    const server = await under(user, rule('allow', ['sh', '...'], keys), env);
    const look = ['-c', 'id -Gn; pwd; echo "$GREETING $HOME"'];
    expect((await server.run('sh', look)).stdout).toBe(`root\n${cwd}\na b=$c /root\n`);
    expect((await server.run('sh', look, { user: 't-service', cwd })).stdout).toBe(
      `t-service t-extra\n${cwd}\na b=$c /home/t-service\n`,
    );
  });

  test('4 MiB of stdin arrive byte for byte, by name too, and need not be read', async () => {
    const server = await connect(user, { ...UNSAFE, ...env });
    const stdin = 'é\r\n\0\u0004🙂'.repeat(419_430);
    const digest = createHash('sha256').update(stdin).digest('hex');
    expect((await server.run('sha256sum', [], { stdin })).stdout).toBe(`${digest}  -\n`);
    expect((await server.run('cat', ['/dev/stdin'], { stdin: 'short' })).stdout).toBe('short');
    expect((await server.run('true', [], { stdin })).exit_code).toBe(0);
  });
});

onHost('long runs', () => {
  test("a narrow sudoers rule that refuses a rule's variables says which tag it lacks", async () => {
    const server = await under('t-narrow', rule('allow', ['printenv'], 'env = { A = "1" }'));
    const result = await server.run('printenv', [], { mode: 'sudo' });
    expect(result).toMatchObject({
      status: 'elevation_failed',
      error: { code: 'host_refused', hint: expect.stringMatching(/SETENV/) },
    });
  });

  test('a background call that cannot be elevated says so, and is not running', async () => {
    expect(
      (await (await connect('t-password', UNSAFE)).run('sleep', ['5'], { background: true }))
        .status,
    ).toBe('elevation_failed');
  });

  test('a call turns into a job when its limit comes from a rule, and reports progress until then', async () => {
    const go = `${directory()}/go`;
    const server = await under('t-free', rule('allow', ['sh', '...'], 'timeout_secs = 60'), {
      SUDO39_CALL_WAIT_SECS: '3',
      SUDO39_ALLOWED_PROGRAMS: 'sleep',
    });
    const progress = [];
    const job = await server.run(
      'sh',
      ['-c', `echo one; printf '5%%\\r9%%'; ${waitFor(go)}`],
      {},
      { onprogress: (update) => progress.push(update) },
    );
    expect(job).toMatchObject({ status: 'running', stdout: 'one\n9%', isError: false });
    expect(progress[1]).toMatchObject({
      progress: expect.any(Number),
      message: expect.stringMatching(/^\d s: 9%$/),
    });
    writeFileSync(go, '');
    expect(
      (await server.call('sudo39_output', { run_id: job.run_id, wait_secs: 20 })).exit_code,
    ).toBe(0);
    expect((await server.run('sleep', ['3.5'])).status).toBe('exited');
  });

  test("a timeout's hint says how to get more time", async () => {
    const server = await under('t-free', rule('allow', ['sleep', '9'], 'timeout_secs = 2'), {
      SUDO39_TIMEOUT_SECS: '1',
      ...UNSAFE,
    });
    const hints = await Promise.all([
      server.run('sleep', ['9'], { timeout_secs: 1 }),
      server.run('sleep', ['9']),
      server.run('sleep', ['8'], { timeout_secs: 1 }),
    ]);
    expect(hints.map(({ error }) => error.hint)).toEqual([
      expect.stringMatching(
        /^Pass a larger timeout_secs. The rule's ceiling is 2 s.*background: true/,
      ),
      expect.stringMatching(/^The rule's ceiling is 2 s/),
      expect.stringMatching(/^The ceiling is SUDO39_TIMEOUT_SECS/),
    ]);
  });

  test('a full set of jobs blocks no other tool, a full queue is busy, and jobs end with the server', async () => {
    const tag = newTag();
    const server = await connect('t-free', UNSAFE);
    const jobs = await Promise.all(
      Array.from({ length: 8 }, () => server.run('sleep', [tag], { background: true })),
    );
    const tally = `${directory()}/tally`;
    const queued = Array.from({ length: 256 }, (_, index) =>
      server.run('sh', ['-c', `echo ${index} >>${tally}`]),
    );
    expect((await server.run('id')).error.code).toBe('busy');
    expect((await server.call('sudo39_policy')).isError).toBe(false);
    expect((await server.call('sudo39_output')).runs[0].status).toBe('running');
    expect(await server.call('sudo39_stop', { run_id: jobs[0].run_id })).toMatchObject({
      status: 'stopped',
      isError: true,
    });
    await Promise.all(queued);
    expect(linesOf(tally).map(Number)).toEqual([...queued.keys()]);
    expect(pidsMatching(`^/usr/bin/sleep ${tag}`)).toHaveLength(7);
    await server.client.close();
    expect(pidsMatching(tag)).toEqual([]);
  });

  test('200 calls at once each get their own result and records, and leave no process or descriptor', async () => {
    const server = await connect('t-free', UNSAFE);
    const descriptors = () => readdirSync(`/proc/${server.pid}/fd`).length;
    await server.run('true');
    const before = descriptors();
    const results = await Promise.all(
      Array.from({ length: 200 }, (_, index) => server.run('echo', [`${index}`])),
    );
    expect(results.map(({ stdout }) => stdout)).toEqual(results.map((_, index) => `${index}\n`));
    await until(() => server.stderr().match(/"event":"finish"/g).length === 201);
    const records = await server.audit(() => true);
    for (const { run_id } of results)
      expect(
        records.filter((record) => record.run_id === run_id).map(({ event }) => event),
      ).toEqual(['start', 'finish']);

    expect(descriptors()).toBe(before);
    expect(sh(`pgrep -P ${server.pid} || true`)).toBe('');
    expect(
      (await server.call('sudo39_output', { run_id: results[0].run_id })).error.message,
    ).toMatch(/dropped to stay within 100 runs/);
    expect((await server.call('sudo39_stop', { run_id: 'nonsense' })).error.message).toMatch(
      /There is no run/,
    );
  });

  test('kept output stays within its limits: finished runs go first, then live ones keep less', async () => {
    const tag = newTag();
    const server = await connect('t-free', UNSAFE);
    const flood = 'yes | head -c 10000000; yes | head -c 10000000 >&2';
    const finished = await server.run('sh', ['-c', flood]);
    const dropped = await server.call('sudo39_output', {
      run_id: finished.run_id,
      stream: 'stderr',
      offset: 5_000_000,
    });
    expect(dropped.note).toMatch(/^Bytes 4194304 to \d+ were dropped/);
    const live = await Promise.all(
      Array.from({ length: 6 }, () =>
        server.run('sh', ['-c', `${flood}; sleep ${tag}`], { background: true }),
      ),
    );
    await until(() => pidsMatching(`^sleep ${tag}`).length === 6);
    expect((await server.call('sudo39_output', { run_id: finished.run_id })).error.code).toBe(
      'unknown_run',
    );
    let kept = 0;
    for (const { run_id } of live) {
      for (const stream of ['stdout', 'stderr']) {
        const { note } = await server.call('sudo39_output', { run_id, stream, search: 'z' });
        const [from, to] = /Bytes (\d+) to (\d+)/.exec(note).slice(1).map(Number);
        kept += 10_000_000 - (to - from);
      }
    }
    expect(kept).toBeLessThanOrEqual(64 * 1024 * 1024);
    expect(kept).toBeGreaterThan(32 * 1024 * 1024);
  });

  test("a long job's result is kept though a hundred quicker runs began after it", async () => {
    const go = `${directory()}/go`;
    const server = await connect('root', UNSAFE);
    const { run_id } = await server.run('sh', ['-c', waitFor(go)], { background: true });
    await Promise.all(Array.from({ length: 100 }, () => server.run('true')));
    writeFileSync(go, '');
    await server.call('sudo39_output', { run_id, wait_secs: 20 });
    await server.run('true');
    expect((await server.call('sudo39_output', { run_id })).exit_code).toBe(0);
  });

  test('a job that still waits for a slot says so, and stopping it says that nothing ran', async () => {
    const [server, tag] = [
      await connect('root', { ...UNSAFE, SUDO39_CALL_WAIT_SECS: '1' }),
      newTag(),
    ];
    const jobs = await Promise.all(
      Array.from({ length: 9 }, () => server.run('sleep', [tag], { background: true })),
    );
    expect(jobs[8].note).toMatch(/^Not started yet: waiting for a free slot/);
    expect((await server.call('sudo39_stop', { run_id: jobs[8].run_id })).error.hint).toBe(
      'Nothing ran.',
    );
  });

  test('stopping a job returns its final result', async () => {
    const tag = newTag();
    const server = await connect('t-free', UNSAFE);
    const { run_id } = await server.run(program('stubborn'), [tag], { background: true });
    expect(await server.call('sudo39_stop', { run_id })).toMatchObject({
      status: 'stopped',
      stdout: 'started\n',
    });
    expect(pidsMatching(tag)).toEqual([]);
    expect((await server.call('sudo39_output')).text).toBe(
      `${run_id} stopped: ${program('stubborn')} ${tag}`,
    );
  });
});
