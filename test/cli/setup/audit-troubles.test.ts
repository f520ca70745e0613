import { execa } from 'execa';
import { expect, test } from 'vitest';
import { gatedUser } from '../../support/gate.ts';
import { asUser, directory, MAIN, NODE, onHost, sh, withMounts } from '../../support/host.ts';
import { OWN_FAULTS, SHARED_FAULTS } from '../../support/log-faults.ts';
import { rule } from '../../support/policy.ts';

onHost('what doctor foresees of the logs', () => {
  async function troubles(user, spoil, env = {}) {
    const [file, ...args] = [...withMounts(spoil), ...asUser(user), NODE, MAIN, 'doctor', '--json'];
    const { stdout } = await execa(file, args, {
      cwd: '/',
      env: { SUDO39_ALLOWED_PROGRAMS: 'id', ...env },
      reject: false,
    });
    return JSON.parse(stdout).problems.map(({ message, fix }) => `${message} ${fix}`);
  }

  test.each([...SHARED_FAULTS, ...OWN_FAULTS])(
    'an audit file with %s',
    async (_kind, spoil, advice) => {
      const logs = directory('t-free');
      const found = await troubles('t-free', spoil(logs), {
        SUDO39_AUDIT_FILE: `${logs}/runs.jsonl`,
      });
      expect(found).toEqual([expect.stringMatching(advice)]);
    },
  );

  test("each fault of the gate's log", async () => {
    const { user, layout } = await gatedUser(rule('allow', ['id']));
    for (const [kind, spoil, advice] of SHARED_FAULTS) {
      sh(`rm -rf ${layout.logs}; mkdir -m 755 ${layout.logs}`);
      expect(await troubles(user, spoil(layout.logs)), kind).toEqual([
        expect.stringMatching(advice),
      ]);
    }
  });

  test('sound logs are no trouble, even one that the user cannot see, and looking changes nothing', async () => {
    const { user, layout } = await gatedUser(rule('allow', ['id']));
    const own = directory(user);
    const state = () => sh(`find ${own} ${layout.logs} -printf '%p %s %T@ %C@\\n'`);
    for (const change of [
      ':',
      `install -o ${user} /dev/null ${own}/audit; chmod 700 ${layout.logs}`,
    ]) {
      sh(change);
      const before = state();
      expect(await troubles(user, ':', { SUDO39_AUDIT_FILE: `${own}/audit` })).toEqual([]);
      expect(state()).toBe(before);
    }
  });
});
