import { existsSync, readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { directory, onHost, sh, withMounts } from '../support/host.ts';
import { OWN_FAULTS, SHARED_FAULTS } from '../support/log-faults.ts';
import { rule } from '../support/policy.ts';

onHost('a log that takes no record', () => {
  test.each([...SHARED_FAULTS, ...OWN_FAULTS])(
    'the hint gives the cause and the fix for an audit file with %s',
    async (_kind, spoil, advice) => {
      const [logs, marker] = [directory('t-free'), `${directory()}/ran`];
      const env = { ...UNSAFE, SUDO39_AUDIT_FILE: `${logs}/runs.jsonl` };
      const server = await connect('t-free', env, { before: withMounts(spoil(logs)) });
      const { status, error } = await server.run('touch', [marker]);
      expect([status, error.code, existsSync(marker)]).toEqual(['denied', 'audit_failed', false]);
      expect(error.hint).toMatch(advice);
    },
  );

  test("the hint gives the cause and the fix for each fault of the gate's log", async () => {
    const { user, layout } = await gatedUser(rule('allow', ['touch', '...']));
    const marker = `${directory()}/ran`;
    for (const [kind, spoil, advice] of SHARED_FAULTS) {
      sh(`rm -rf ${layout.logs}; mkdir ${layout.logs}`);
      const server = await connect(user, {}, { before: withMounts(spoil(layout.logs)) });
      const { status, error } = await server.run('touch', [marker]);
      expect([status, error.code, existsSync(marker)], kind).toEqual([
        'denied',
        'audit_failed',
        false,
      ]);
      expect(error.hint).toMatch(advice);
      await server.client.close();
    }
  });

  test.each([
    ['exited', ''],
    ['timed_out', '; exec sleep 30'],
  ])('an end that went unrecorded is noted, on both routes: %s', async (status, rest) => {
    const { user, layout } = await gatedUser(rule('allow', ['sh', '...']));
    const own = directory('t-free');
    for (const [server, logs, name] of [
      [await connect(user), layout.logs, "the gate's log"],
      [
        await connect('t-free', { ...UNSAFE, SUDO39_AUDIT_FILE: `${own}/audit` }),
        own,
        'the audit file',
      ],
    ]) {
      const result = await server.run('sh', ['-c', `rm -r ${logs}${rest}`], { timeout_secs: 2 });
      expect(result.status).toBe(status);
      expect(result.note).toContain(
        `could not be written to ${name}. Since the directory ${logs} does not exist`,
      );
    }
  });

  test('an empty audit file keeps the mode that its owner gave it', async () => {
    const logs = directory('t-free');
    sh(`install -o t-free -m 640 /dev/null ${logs}/audit`);
    await (await connect('t-free', { ...UNSAFE, SUDO39_AUDIT_FILE: `${logs}/audit` })).run('true');
    expect([readdirSync(logs), statSync(`${logs}/audit`).mode & 0o777]).toEqual([['audit'], 0o640]);
  });
});
