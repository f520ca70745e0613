import { expect, test } from 'vitest';
import { openConsole } from '../support/console.ts';
import { newRepository } from '../support/debs.ts';
import { gatedUser } from '../support/gate.ts';
import { cli, onHost, script, sh } from '../support/host.ts';

onHost('an install script under wrap', () => {
  test('installs a real package with one key, as a user whose only right is the gate', async () => {
    newRepository()('sudo39-test-wrapped');
    const { user } = await gatedUser('presets = ["apt", "diagnostics"]');
    const screen = await openConsole(user, true);
    const installer = script(`set -e
sudo -v
sudo apt-get update -qq
sudo DEBIAN_FRONTEND=noninteractive apt-get install -y sudo39-test-wrapped >/dev/null
sudo journalctl -u tests | grep -c Started`);
    const [result] = await Promise.all([
      cli(user, ['wrap', '--', installer], { cwd: `/home/${user}` }),
      screen.answer('y'),
    ]);
    expect(result).toMatchObject({
      exitCode: 0,
      stdout: '1',
      stderr: expect.not.stringContaining('sudo39:'),
    });
    expect(sh('dpkg -s sudo39-test-wrapped')).toContain('Status: install ok installed');
  });
});
