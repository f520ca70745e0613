import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli, directory, newUser, onHost } from '../support/host.ts';

onHost("doctor, run as root with a user's HOME", () => {
  test("does not run the user's script that starts Node", async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    expect((await cli(user, ['init', '--client', 'cursor', '--configure', '--yes'])).exitCode).toBe(
      0,
    );
    const proof = `${directory()}/ran`;
    writeFileSync(`/home/${user}/.config/sudo39/start-node`, `#!/bin/sh\n: >${proof}\n`);
    const { stdout } = await cli('root', ['doctor'], { env: { HOME: `/home/${user}` } });
    expect(existsSync(proof)).toBe(false);
    expect(stdout).not.toContain('no longer there');
  });
});
