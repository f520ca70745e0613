import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { directory, file, linesOf, onHost, withMounts } from '../support/host.ts';

const recordsIn = (path) => linesOf(path).map((line) => JSON.parse(line));

onHost('the audit', () => {
  test('promise 6: every decision is recorded, and a start before it happens', async () => {
    const path = `${directory('t-free')}/audit.jsonl`;
    const server = await connect('t-free', {
      SUDO39_ALLOWED_PROGRAMS: 'cat',
      SUDO39_AUDIT_FILE: path,
    });
    expect(existsSync(path)).toBe(false);
    const { stdout, run_id } = await server.run('cat', [path], { reason: 'to see' });
    expect(JSON.parse(stdout)).toMatchObject({
      event: 'start',
      run_id,
      program: 'cat',
      path: '/usr/bin/cat',
      args: [path],
      user: 'root',
      cwd: '/',
      mode: 'auto',
      launcher: 'sudo',
      rule: 'allowed program cat',
      agent_reason: 'to see',
    });
    await server.run('id');
    await server.run('id -u');
    await server.call('sudo39_add_allowed_program', { program: 'id', confirmation: 'please' });
    await server.call('sudo39_add_allowed_program', {
      program: 'id',
      confirmation: 'ADD PROGRAM id',
    });
    await server.run('id', [], { mode: 'doas' });

    const records = recordsIn(path);
    expect(records.map(({ event, code }) => [event, code].join(' ').trim())).toEqual([
      'start',
      'finish',
      'deny not_allowed',
      'deny invalid_command',
      'deny confirmation_mismatch',
      'policy_update',
      'start',
      'error host_refused',
    ]);
    expect(records[1]).toMatchObject({
      run_id,
      status: 'exited',
      exit_code: 0,
      duration_ms: expect.any(Number),
    });
    expect(records[5]).toMatchObject({
      action: 'add_allowed_program',
      value: 'id',
      approved_by: 'phrase',
    });
    expect(Date.parse(records[0].time)).toBeGreaterThan(Date.now() - 60_000);
    expect(statSync(path).mode & 0o777).toBe(0o600);
    const onStderr = await server.audit(({ event }) => event === 'error');
    expect(onStderr.filter(({ event }) => event !== 'warning')).toEqual(records);
  });

  test.each(['a missing directory', 'a device', 'a full disk'])(
    'promise 6: with %s for a file, nothing runs or widens',
    async (kind) => {
      const [marker, small] = [`${directory()}/ran`, directory()];
      const path = {
        'a missing directory': '/no/such/audit',
        'a device': '/dev/null',
        'a full disk': `${small}/audit`,
      }[kind];
      const before = withMounts(
        `mount -t tmpfs -o size=4k tmpfs ${small}; head -c 4096 /dev/zero >${small}/filler`,
      );
      const server = await connect('t-free', { ...UNSAFE, SUDO39_AUDIT_FILE: path }, { before });
      expect(await server.run('touch', [marker])).toMatchObject({
        status: 'denied',
        error: { code: 'audit_failed' },
      });
      expect(existsSync(marker)).toBe(false);
      const set = (enabled, confirmation) =>
        server.call('sudo39_set_allow_unsafe', { enabled, confirmation });
      expect((await set(false, 'DISABLE UNSAFE')).isError).toBe(false);
      expect((await set(true, 'ENABLE UNSAFE')).error.code).toBe('audit_failed');
    },
  );

  test('records hold no output, stdin, evident secret or raw control character, and survive a torn line', async () => {
    const path = file('{"event":"sta', { owner: 't-free' });
    const server = await connect('t-free', { ...UNSAFE, SUDO39_AUDIT_FILE: path });
    const args = ['-c', 'cat', '--password=hunter2', 'a\n\u001b[2J\u202e\u0085'];
    expect((await server.run('sh', args, { stdin: 'private', reason: 'x\u2028y' })).stdout).toBe(
      'private',
    );
    const [torn, start] = linesOf(path);
    expect(torn).toBe('{"event":"sta');
    expect(JSON.parse(start)).toMatchObject({
      args: args.with(2, '--password=***'),
      stdin_bytes: 7,
      agent_reason: 'x\u2028y',
    });
    expect(readFileSync(path, 'utf8')).toMatch(/^[ -~\n]*$/);
    expect(readFileSync(path, 'utf8')).not.toMatch(/private|hunter2/);
  });
});
