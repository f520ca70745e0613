import { expect, test } from 'vitest';
import { gatedUser } from '../support/gate.ts';
import { cli, linesOf, MAIN, NODE, onHost, runAs } from '../support/host.ts';
import { rule } from '../support/policy.ts';

onHost.each([
  ['no new privileges', ['/usr/bin/setpriv', '--no-new-privs']],
  ['a user namespace', ['/usr/bin/unshare', '--user', '--map-current-user']],
])("in a client's sandbox with %s", (_kind, sandbox) => {
  test('sudo and run name the tool that works and run nothing, and doctor does not judge', async () => {
    const { user, layout } = await gatedUser(rule('allow', ['id']));
    const wrapped = (...words) => cli(user, ['wrap', '--', ...sandbox, ...words]);
    const inside = (...words) => runAs(user, [...sandbox, NODE, MAIN, ...words]);
    const told = expect.stringMatching(/^sudo39: this shell is sandboxed.*sudo_run/);
    expect([
      await wrapped('sudo', 'id'),
      await wrapped('sudo', '-n', 'true'),
      await inside('run', 'id'),
    ]).toMatchObject([1, 1, 125].map((exitCode) => ({ exitCode, stderr: told, stdout: '' })));
    expect(linesOf(`${layout.logs}/runs.jsonl`).filter((line) => line.includes('"start"'))).toEqual(
      [],
    );
    expect((await inside('doctor')).stdout).toMatch(
      /^sudo39 cannot judge from here[^\n]*\nRun [^\n]*$/,
    );
    expect(JSON.parse((await inside('doctor', '--json')).stdout)).toMatchObject({
      sandboxed: true,
      problems: [{ message: expect.stringMatching(/cannot judge/) }],
    });
  });
});
