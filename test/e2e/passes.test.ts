import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { cli, directory, onHost, sh, until } from '../support/host.ts';
import { ownClient, step } from '../support/steps.ts';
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
    expect(await terminal.answer('y')).toMatch(
      /Pass: what can be undone, for \S+ wrap .*15 more min.*\$ sh -c true/s,
    );
    expect((await wrapping).exitCode).toBe(0);
    const summary = await terminal.next(/sudo39 undo --since \S+\n/);
    expect(summary).toMatch(/its asker has left.\n4 requests ran under it:\n.*mkdir.*: made /);
    const scopes = records().flatMap(({ event, approval_scope }) =>
      event === 'start' ? approval_scope : [],
    );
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
    expect([(await first).status, (await server.run('sh', ['-c', 'echo free'])).stdout]).toEqual([
      'exited',
      'free\n',
    ]);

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

  test('the summary does not offer to undo it all where some of it is gone for good', async () => {
    const top = directory();
    sh(`truncate -s 100M ${top}/big`);
    const { server, terminal } = await atConsole();
    const first = server.run('rm', [`${top}/big`]);
    await openPass(terminal, 'u');
    await first;
    await server.run('mkdir', [`${top}/a`]);
    await terminal.press('x');
    const summary = await terminal.next(/has ended.*sudo39 undo --since \S+\n/s);
    expect(summary).toMatch(/big \(cannot be undone\)\n.*made \S+\/a\nTo undo what can be undone/);
  });

  test.each(ROUTES)(
    '%s, x also ends the yes to the steps that opened the pass',
    async (_route, hasGate) => {
      const top = directory();
      const under = await userUnder(hasGate, 'unmatched = "ask"\n');
      const [server, terminal] = [await under.server(), await under.console()];
      const slow = step(
        'sh',
        '-c',
        `touch ${top}/began; until [ -e ${top}/go ]; do sleep 0.05; done`,
      );
      const calling = server.call('sudo39_steps', { steps: [slow, step('touch', `${top}/last`)] });
      await openPass(terminal, 'e');
      await until(() => existsSync(`${top}/began`));
      await terminal.press('x');
      await terminal.next(/No pass is open now/);
      sh(`touch ${top}/go`);
      expect(await terminal.answer('n\r')).toMatch(/Step 1: +\$ touch /);
      expect([(await calling).error.code, existsSync(`${top}/last`)]).toEqual(['refused', false]);
    },
  );

  test.each(ROUTES)(
    '%s, a deny rule still denies, and the pass ends with the console',
    async (_route, hasGate) => {
      const under = await userUnder(
        hasGate,
        'unmatched = "ask"\n[[deny]]\ncommand = ["uname", "..."]\n',
      );
      const [server, terminal] = [await under.server(), await under.console()];
      const first = server.run('sh', ['-c', 'true']);
      await openPass(terminal, 'e');
      await first;
      const steps = [step('sh', '-c', 'echo a'), step('sh', '-c', 'echo b')];
      expect(await server.call('sudo39_steps', { steps })).toMatchObject({ status: 'done' });
      expect((await server.run('uname')).error.code).toBe('denied_by_rule');

      await terminal.press('q');
      expect(await terminal.next(/requests? ran under it/)).toMatch(
        /since the console was closed.\n3 requests/,
      );
      await terminal.ended;
      const [again, calling] = [await under.console(), server.run('sh', ['-c', 'true'])];
      expect(await again.answer('n\r')).not.toContain('Pass:');
      expect((await calling).error.code).toBe('refused');
    },
  );

  test('without the gate p u covers edits and looks, and neither a command that changes nor the policy', async () => {
    const top = directory();
    const under = await userUnder(false, 'unmatched = "ask"\n');
    const [server, terminal] = [
      await under.server({ SUDO39_POLICY_CHANGES: 'person' }),
      await under.console(),
    ];
    const first = server.run('ls', [top]);
    await openPass(terminal, 'u');
    await first;
    expect((await server.call('sudo39_edit', { path: `${top}/a`, content: 'a\n' })).status).toBe(
      'changed',
    );
    expect((await server.run('ls', [top])).stdout).toBe('a\n');

    const touching = server.run('touch', [`${top}/b`]);
    await openPass(terminal, 'e');
    await touching;
    const widening = server.call('sudo39_set_allow_unsafe', {
      enabled: true,
      confirmation: 'ENABLE UNSAFE',
    });
    expect(await terminal.answer('n\r')).not.toContain('[p]');
    expect((await widening).isError).toBe(true);
  });

  test('under p u, a step that turns out to be beyond undo waits for its own key', async () => {
    const top = directory();
    sh(`mkdir ${top}/a; truncate -s 100M ${top}/a/big`);
    const { server, terminal } = await atConsole();
    const first = server.run('true');
    await openPass(terminal, 'u');
    await first;
    const steps = [step('ln', '-s', 'a', `${top}/link`), step('rm', '-f', `${top}/link/big`)];
    const calling = server.call('sudo39_steps', { steps });
    expect(await terminal.answer('n\r')).toMatch(
      /Approved by your pass.*Danger: step 1: it destroys/s,
    );
    expect([(await calling).steps.length, existsSync(`${top}/a/big`)]).toEqual([1, true]);
  });

  test("promise 8: another process cannot take a pass by naming the pass's asker", async () => {
    const { server, terminal, user } = await atConsole();
    const first = server.run('true');
    await openPass(terminal, 'e');
    await first;
    const [{ decide, run }, request] = [
      ownClient(user),
      { command: 'sh', args: ['-c', 'exit 7'], asker: server.pid },
    ];
    await decide(request);
    expect([await terminal.question(), await run(request)]).toEqual([
      expect.not.stringContaining('Approved by your pass'),
      'not_approved',
    ]);
  });

  test('passes = false takes p away', async () => {
    const { run } = await atConsole('unmatched = "ask"\npasses = false\n');
    expect((await run('true', [])).question).not.toContain('[p]');
  });
});
