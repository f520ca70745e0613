import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { cli, file, onHost, policyFile } from '../support/host.ts';

const ALLOWS_ID = 'version = 1\n# é\n[[allow]]\ncommand = ["id"]\n';

onHost('settings', () => {
  test.each([
    ['empty', () => ({}), /allows nothing yet/],
    [
      'missing',
      () => ({ SUDO39_POLICY_FILE: '/no/such.toml' }),
      /\/no\/such.toml: there is no such file/,
    ],
    [
      'broken',
      () => ({ SUDO39_ALLOW_UNSAFE: '1', SUDO39_POLICY_FILE: policyFile('[[alow]]') }),
      /Did you mean allow/,
    ],
    [
      'mis-set',
      () => ({ SUDO39_ALLOWED_PROGRAMS: 'id', SUDO39_TIMEOUT_SECS: 'soon' }),
      /SUDO39_TIMEOUT_SECS: "soon"/,
    ],
  ])('promise 1: nothing is elevated under a policy that is %s', async (kind, env, cause) => {
    const server = await connect('t-free', env());
    const result = await server.run('id');
    expect(result.status).toBe('denied');
    expect(result.text).toMatch(cause);
    if (kind === 'empty') return;
    expect((await server.call('sudo39_policy')).text).toMatch(cause);
    expect(
      (
        await server.call('sudo39_set_allow_unsafe', {
          enabled: true,
          confirmation: 'ENABLE UNSAFE',
        })
      ).text,
    ).toMatch(cause);
    for (const [args, exitCode] of [
      [['check'], 2],
      [['run', '--', 'id'], 125],
    ]) {
      const ran = await cli('t-free', args, { env: env() });
      expect(ran).toMatchObject({ exitCode, stdout: '' });
      expect(ran.stderr).toMatch(cause);
    }
  });

  test('an allowed program that is not there gets a warning', async () => {
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'id,/usr/bin/id whoami' });
    expect((await server.call('sudo39_policy')).text).toMatch(
      /warning: "\/usr\/bin\/id whoami" is allowed, but there is no such/,
    );
  });

  test('a misspelt variable gets a warning with the nearest name', async () => {
    const server = await connect('t-free', { SUDO39_ALOWED_PROGRAMS: 'id' });
    const warning = /SUDO39_ALOWED_PROGRAMS is not a setting.*Did you mean SUDO39_ALLOWED_PROGRAMS/;
    expect((await server.call('sudo39_policy')).text).toMatch(warning);
    await server.audit(({ message }) => warning.test(message));
  });

  test.each([
    ['with a BOM and CRLF', Buffer.from(`\ufeff${ALLOWS_ID.replaceAll('\n', '\r\n')}`)],
    ['in UTF-16', Buffer.from(`\ufeff${ALLOWS_ID}`, 'utf16le')],
    ['in big-endian UTF-16 with no mark', Buffer.from(ALLOWS_ID, 'utf16le').swap16()],
  ])(
    "a policy file at ~/, %s, writable by the user's own group, reads as the clean one",
    async (name, bytes) => {
      file(bytes, { inside: '/home/t-free', name, owner: 't-free', mode: 0o664 });
      const server = await connect('t-free', { SUDO39_POLICY_FILE: `~/${name}` });
      expect((await server.run('id')).status).toBe('exited');
    },
  );

  test.each([
    ['anyone can write', () => file(ALLOWS_ID, { mode: 0o666 }), /another user can write to it/],
    [
      'another user owns',
      () => file(ALLOWS_ID, { owner: 't-none' }),
      /another user can write to it/,
    ],
    [
      "lies in another user's directory",
      () => file(ALLOWS_ID, { inside: '/home/t-none' }),
      /another user can replace|EACCES/,
    ],
    ['is a directory', () => '/etc', /not a regular file/],
    ['is too large', () => file(ALLOWS_ID + '#'.repeat(4 * 1024 * 1024)), /larger than 4 MiB/],
  ])('a policy file that %s is refused', async (_kind, path, cause) => {
    const { status, error } = await (await connect('t-free', { SUDO39_POLICY_FILE: path() })).run(
      'id',
    );
    expect(status).toBe('denied');
    expect(error.message).toMatch(cause);
  });
});
