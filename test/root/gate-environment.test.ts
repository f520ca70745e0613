import { expect, test, vi } from 'vitest';
import { hostVariables } from '../../src/core/host/host-variables.ts';
import { openGate } from '../../src/root/gate/gate.ts';
import { gatedUser } from '../support/gate.ts';
import { onHost, sh } from '../support/host.ts';

vi.mock('../../src/core/host/host-variables.ts');

onHost("a command's environment under the gate", () => {
  test("has the host's variables, which cannot change who sudo said is calling", async () => {
    const { user } = await gatedUser('');
    const gate = openGate({ SUDO_USER: user, SUDO_UID: sh(`id -u ${user}`).trim() });
    hostVariables.mockReturnValue({ SITE: 'shop', SUDO_USER: 'root' });
    expect(gate.environment).toMatchObject({ SITE: 'shop', SUDO_USER: user });
  });
});
