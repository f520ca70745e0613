import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect } from '../support/client.ts';
import { approveAtGate, installPlainGate } from '../support/gate.ts';
import {
  changeAccounts,
  cli,
  isSudoRs,
  newUser,
  onHost,
  onTerminal,
  PASSWORD,
  runAs,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ASKS = rule('ask', ['id']);
const APPROVE = '/usr/local/bin/sudo39-approve';
const hasApproverLine = (user) =>
  /PASSWD: \S+\/approve$/m.test(readFileSync(gateLayout(user).sudoers, 'utf8'));
const doctor = async (user) => JSON.parse((await cli(user, ['doctor', '--json'])).stdout);

onHost('who may approve at a gate', () => {
  test('an account that is no administrator cannot, and everything says who can', async () => {
    const user = newUser();
    const console = `sudo39-approve --user ${user} --watch`;
    expect((await installPlainGate(user, ASKS)).stdout).toMatch(
      new RegExp(`an administrator answers.*\n  ${console}`),
    );
    const server = await connect(user);
    const { approval_id, error } = await server.run('id');
    expect(error.hint).toContain(console);
    expect(await runAs(user, [APPROVE, '--watch'])).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(`only an administrator.*${console}`),
    });
    expect((await cli(user, ['init', '--yes'])).stdout).toContain(console);
    expect(await doctor(user)).toMatchObject({ problems: [], warnings: [], trust: { level: 3 } });

    expect((await approveAtGate(user, approval_id)).exitCode).toBe(1);
    expect((await server.run('id')).status).toBe('needs_approval');
    const dialogue = [
      [/password for|Password:/, PASSWORD],
      [/\[y\/N\]/, 'y'],
    ];
    expect(
      (await onTerminal('t-password', [APPROVE, '--user', user, approval_id], dialogue)).exitCode,
    ).toBe(0);
    expect((await server.run('id')).stdout).toMatch(/^uid=0/);
  });

  test.each([[[]], [['--ask-password']]])(
    '--self-approve %s warns, and lasts until the next install',
    async (more) => {
      const user = newUser();
      const { stdout } = await installPlainGate(user, ASKS, '--self-approve', ...more);
      expect(stdout).toMatch(/warning: with --self-approve.*amounts to root/);
      const { warnings, trust } = await doctor(user);
      expect(warnings[0]).toMatch(/no administrator.*amounts to root/);
      expect(trust).toMatchObject({
        level: 2,
        toRaise: expect.not.stringContaining('--self-approve'),
      });
      expect(hasApproverLine(user)).toBe(true);
      await installPlainGate(user, ASKS, ...more);
      expect([hasApproverLine(user), (await doctor(user)).warnings]).toEqual([false, []]);
    },
  );

  test.each([
    ['ALL=(ALL:ALL) ALL', true],
    ['ALL=ALL', true],
    ['ALL=(root) NOPASSWD: ALL', true],
    ['ALL=(ALL) !/usr/bin/su, ALL', true],
    ['ALL=(ALL) ALL, !/usr/bin/su', false],
    ['ALL=(ALL) ALL, !ALL', false],
    ['ALL=(ALL, !root) ALL', false],
    ['ALL=(t-service) ALL', false],
    ['ALL=(:t-extra) ALL', false],
    ['ALL=() ALL', false],
    ['ALL=(ALL, OTHERS) ALL\nRunas_Alias OTHERS = !root', false],
    ['ALL=(root) /usr/bin/echo ALL', false],
    ['elsewhere=(ALL) ALL', false],
    ...(isSudoRs ? [] : [['ALL=(ALL) NOTAFTER=20990101000000Z ALL', false]]),
  ])('with the rights %s, the line is written: %s', async (rights, isWritten) => {
    const user = newUser(rights);
    await installPlainGate(user, ASKS);
    expect(hasApproverLine(user)).toBe(isWritten);
  });

  test("a group's rights count, and doctor notices when they are gone", async () => {
    const user = newUser();
    changeAccounts(`groupadd g${user}; usermod -aG g${user} ${user}`);
    writeFileSync(`/etc/sudoers.d/g${user}`, `%g${user} ALL=(ALL:ALL) ALL\n`, { mode: 0o440 });
    await installPlainGate(user, ASKS);
    expect([hasApproverLine(user), (await doctor(user)).trust.level]).toEqual([true, 3]);
    rmSync(`/etc/sudoers.d/g${user}`);
    expect(await doctor(user)).toMatchObject({
      warnings: [expect.stringMatching(/is no administrator/)],
      trust: { level: 2 },
    });
  });
});
