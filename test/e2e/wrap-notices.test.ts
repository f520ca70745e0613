import { expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { cli, onHost } from '../support/host.ts';
import { rule } from '../support/policy.ts';

onHost.each(ROUTES)("wrap's notices, %s", (_route, hasGate) => {
  test('a script gets each once, and the next script gets it again', async () => {
    const { user, env } = await userUnder(hasGate, rule('allow', ['id', '-u']));
    const first =
      'sudo -E id -u; (sudo -E id -u | cat); WRAP_SUDO39_SOCKET= sudo -E id -u; sudo LANG=C id -u';
    const line = `${first}; setsid -w sh -c 'sudo -E id -u'`;
    const { stdout, stderr } = await cli(user, ['wrap', '--', 'sh', '-c', line], { env });
    expect([stdout, stderr.match(/\S+$/gm)]).toEqual(['0\n0\n0\n0\n0', ['(-E)', 'LANG', '(-E)']]);
  });
});
