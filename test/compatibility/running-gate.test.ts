import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect } from '../support/client.ts';
import { cli, linesOf, newTag, newUser, onHost, pidsMatching, until } from '../support/host.ts';
import { installOldGate } from '../support/old-release.ts';
import { rule } from '../support/policy.ts';

onHost('the oldest gate, which does not look for its own removal', () => {
  test('leaves on uninstall, with its command stopped and recorded', async () => {
    const [user, tag] = [newUser(), newTag()];
    const { home, logs } = gateLayout(user);
    await installOldGate(user, rule('allow', ['sleep', '...']));
    const call = (await connect(user)).run('sleep', [tag]);
    await until(() => pidsMatching(`sleep ${tag}`).length > 0);
    expect((await cli('root', ['uninstall', '--user', user, '--yes'])).exitCode).toBe(0);
    expect([pidsMatching(`${home}/.*/runner.mjs`), pidsMatching(tag)]).toEqual([[], []]);
    expect(JSON.parse(linesOf(`${logs}/runs.jsonl`).at(-1))).toMatchObject({
      event: 'finish',
      status: 'stopped',
    });
    expect((await call).status).toBe('stopped');
  });
});
