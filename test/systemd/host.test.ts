import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { sh } from '../support/host.ts';

// Not under onHost, so that the suite fails where the rest of it would be skipped.
test('the host runs systemd, has no network, and leaves dpkg as a stock system does', () => {
  expect(readFileSync('/proc/1/comm', 'utf8')).toBe('systemd\n');
  expect(sh('cat /run/sudo39-host/ready; systemd-detect-virt --container')).toBe(
    'systemd-nspawn\n',
  );
  expect(Object.keys(networkInterfaces())).toEqual(['lo']);
  expect([existsSync('/usr/sbin/policy-rc.d'), readdirSync('/etc/dpkg/dpkg.cfg.d')]).toEqual([
    false,
    [],
  ]);
});

test.each([
  ['t-free', 'sudo'],
  ['t-doas', 'doas'],
  ['t-polkit', 'pkexec'],
])('%s reaches root through %s', async (user, mode) => {
  const server = await connect(user, UNSAFE);
  expect(await server.run('id', ['-u'], { mode })).toMatchObject({ launcher: mode, stdout: '0\n' });
});
