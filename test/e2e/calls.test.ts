import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import { directory, onHost, script } from '../support/host.ts';

onHost('calls as clients and models make them', () => {
  test('a command line is never split and run, but a path with a space works', async () => {
    const server = await connect('t-free', UNSAFE);
    for (const command of ['systemctl restart nginx', '/usr/bin/id -u']) {
      const [name, ...rest] = command.split(' ');
      const { status, error } = await server.run(command);
      expect(status).toBe('invalid');
      expect(error.hint).toContain(`{"command": "${name}", "arguments": ["${rest.join('", "')}"]}`);
    }
    expect((await server.run(script('echo spaced', { name: 'a b' }))).stdout).toBe('spaced\n');
    expect((await server.run(' id ')).status).toBe('exited');
  });

  test('shell syntax in command runs nothing, even in unsafe mode', async () => {
    const cwd = directory('t-free');
    script('touch x', { name: 'id', inside: cwd });
    const server = await connect('t-free', UNSAFE, { cwd });
    for (const command of [
      'id; touch x',
      '$(touch x)',
      '/usr/bin/i*',
      '-s',
      'A=b',
      './id',
      '',
      'id\nid',
      '..',
    ]) {
      expect((await server.run(command)).status, command).toMatch(/^(invalid|denied)$/);
    }
    expect(existsSync(`${cwd}/x`)).toBe(false);
    expect(server.stderr()).not.toContain('"start"');
  });

  test('loosely typed arguments mean what the clean form means', async () => {
    const server = await connect('t-free', UNSAFE);
    const loose = {
      command: 'id',
      arguments: '["-u"]',
      mode: null,
      cwd: '',
      timeout_secs: '5',
      background: 'false',
      wait_for_previous: true,
    };
    expect(await server.call('sudo_run', loose)).toMatchObject({
      status: 'exited',
      stdout: '0\n',
      mode: 'auto',
    });
    expect((await server.run('echo', ['-n', 5])).stdout).toBe('5');
    const off = await server.call('sudo39_set_allow_unsafe', {
      enabled: 'false',
      confirmation: 'DISABLE UNSAFE',
    });
    expect(off.text).toBe('allow unsafe set to false');
  });

  test.each([
    [{ args: ['-u'] }, /Did you mean arguments/],
    [{ dry_run: true }, /sudo39_check/],
    [{ timeout: 5 }, /Did you mean timeout_secs/],
    [{ arguments: '-u' }, /must be an array of strings/],
    [{ arguments: [{}] }, /must be a string/],
    [{ arguments: [1.1] }, /must be a string/],
    [{ arguments: ['a\0b'] }, /Argument 1 holds a NUL/],
    [{ arguments: ['\ud800'] }, /half a character/],
    [{ arguments: Array(4097).fill('') }, /limit is 4096/],
    [{ arguments: ['x'.repeat(128 * 1024)] }, /128 KiB/],
    [{ stdin: 'x'.repeat(4 * 1024 * 1024 + 1) }, /4 MiB/],
    [{ reason: 'x'.repeat(2001) }, /reason is longer/],
    [{ mode: 'su' }, /mode: .*"auto"/],
    [{ mode: 'windows_uac' }, /not available on Linux/],
    [{ mode: 'macos_osascript' }, /not available on Linux/],
    [{ user: '#-1' }, /not an account's name/],
    [{ user: '0' }, /not an account's name/],
    [{ user: 'nobody-at-all' }, /There is no user/],
    [{ cwd: 'tmp' }, /not an absolute path/],
    [{ cwd: '/no/such' }, /There is no directory/],
    [{ timeout_secs: -1 }, /timeout_secs/],
    [{ command: null }, /command: is required/],
  ])('bad input %# is invalid, names its cause, and leaves the server up', async (input, cause) => {
    const server = await connect('t-free', UNSAFE);
    const result = await server.call('sudo_run', { command: 'id', ...input });
    expect(result).toMatchObject({ status: 'invalid', isError: true });
    expect(result.text).toMatch(cause);
    expect((await server.call('sudo39_check', { command: 'id', ...input })).decision).toBe('deny');
    expect(
      (await server.audit(({ event }) => event === 'deny')).map(({ event }) => event),
    ).not.toContain('start');
  });

  test('a password argument is refused, and neither echoed nor logged', async () => {
    const server = await connect('t-free', UNSAFE);
    const result = await server.run('id', [], { password: 'hunter2' });
    expect(result.status).toBe('invalid');
    expect(result.error.hint).toMatch(/never pass through/);
    await server.audit(({ code }) => code === 'unknown_argument');
    expect(JSON.stringify(result) + server.stderr()).not.toContain('hunter2');
  });

  test('sudo as the command is denied with the call to make instead', async () => {
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'id' });
    const { status, error } = await server.run('sudo', ['id', '-u']);
    expect(status).toBe('denied');
    expect(error.hint).toBe('Leave sudo out: {"command": "id", "arguments": ["-u"]}.');
  });

  test('after a line that is not JSON, or one of 20 MiB, the next request is answered', async () => {
    const { server, send, reply } = await connectRaw('t-free', UNSAFE);
    server.stdin.write('this is not JSON\n\n{"id": 7}\r\n');
    const huge = { command: 'id', stdin: 'x'.repeat(20 * 1024 * 1024) };
    send(toolCall(1, 'sudo_run', huge), {
      method: 'tools/call',
      params: { id: 9, arguments: huge },
      id: 'last',
    });
    send(toolCall(2, 'sudo_run', { command: 'id' }));
    expect((await reply(2)).result.structuredContent.status).toBe('exited');
    expect((await reply(null)).error.code).toBe(-32700);
    expect((await reply(7)).error.code).toBe(-32600);
    expect((await reply(1)).error.message).toMatch(/over 10 MiB/);
    expect((await reply('last')).error.message).toMatch(/over 10 MiB/);
  });

  test('a script that pipes in a call and closes still gets its answer', async () => {
    const { server, send, reply, exited } = await connectRaw('t-free');
    send(toolCall(1, 'sudo39_policy', {}));
    server.stdin.end();
    expect((await reply(1)).result.content[0].text).toMatch(/^allow_unsafe/);
    expect(await exited).toEqual([0, null]);
  });
});
