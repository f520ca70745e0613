import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { cli, directory, onHost, sh } from '../support/host.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

async function openPass(terminal, kind) {
  await terminal.answer('p');
  return terminal.answer(kind);
}

onHost('passes', () => {
  withOwnEtc();

  test("p u covers all of one wrap's calls that can be undone, and sums them up when it ends", async () => {
    const top = directory();
    const { user, terminal, records } = await atConsole();
    const script = `sudo mkdir ${top}/a; echo x | sudo tee ${top}/a/x; sudo ls ${top}/a | sudo tee ${top}/a/list; sudo sh -c true`;
    const wrapping = cli(user, ['wrap', '--', 'sh', '-ec', script]);
    expect(await openPass(terminal, 'u')).toContain('not against a hostile agent');
    expect(await terminal.answer('y')).toMatch(/has a pass for what can be undone, 15 more min.*\$ sh -c true/s);
    expect((await wrapping).exitCode).toBe(0);
    const summary = await terminal.next(/sudo39 undo --since \S+\n/);
    expect(summary).toMatch(/its asker has left.\n4 requests ran under it:\n.*mkdir.*: made /);
    const scopes = records().flatMap(({ event, approval_scope }) => (event === 'start' ? approval_scope : []));
    expect(scopes).toEqual(['pass', 'pass', 'pass', 'pass', 'once']);

    const undoing = cli(user, ['undo', '--since', /--since (\S+)/.exec(summary)[1]]);
    await terminal.answer('y');
    expect([(await undoing).exitCode, existsSync(`${top}/a`)]).toEqual([0, false]);
  });

  test('p e covers everything but a danger, for its own server alone, until x', async () => {
    const big = `${directory()}/big`;
    sh(`truncate -s 2G ${big}`);
    const { server, terminal, user } = await atConsole();
    const first = server.run('sh', ['-c', 'true']);
    await openPass(terminal, 'e');
    expect([(await first).status, (await server.run('sh', ['-c', 'echo free'])).stdout]).toEqual(['exited', 'free\n']);

    async function expectOwnKey(calling) {
      await terminal.answer('n\r');
      expect((await calling).error.code).toBe('refused');
    }
    await expectOwnKey(server.run('rm', [big]));
    await expectOwnKey((await connect(user)).run('sh', ['-c', 'echo free']));
    await terminal.press('x');
    await terminal.next(/has ended, since you ended it/);
    await expectOwnKey(server.run('sh', ['-c', 'echo free']));
  });

  test('passes = false takes p away', async () => {
    const { run } = await atConsole('unmatched = "ask"\npasses = false\n');
    expect((await run('true', [])).question).not.toContain('[p]');
  });
});
