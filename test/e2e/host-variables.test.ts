import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { userUnder } from '../support/console.ts';
import { onHost } from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { withOwnEtc } from '../support/undo.ts';

onHost("the host's variables", () => {
  withOwnEtc();

  test('a gate that is running gives each command those of the moment', async () => {
    const server = await (await userUnder(true, rule('allow', ['printenv', 'SITE']))).server();
    for (const site of ['first', 'second']) {
      writeFileSync('/etc/environment', `SITE=${site}\n`);
      expect((await server.run('printenv', ['SITE'])).stdout).toBe(`${site}\n`);
    }
  });
});
