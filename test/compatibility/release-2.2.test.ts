import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import { installGate } from '../support/gate.ts';
import { cli, directory, file, newUser, onHost, sh } from '../support/host.ts';
import { release } from '../support/old-release.ts';
import { describeTree, withOwnEtc } from '../support/undo.ts';

const old = release('2.2.0');
const RULES = 'unmatched = "ask"\n';

/** Makes each call in turn, says yes to it at the user's console, and then closes both. */
async function approveEach(user, server, calls) {
  const terminal = await openConsole(user, true);
  const results = [];
  for (const [tool, input] of calls) {
    const calling = server.call(tool, input);
    await terminal.question();
    // The console of 2.2.0 shows no prompt to wait for, so this outlasts its pause and today's.
    await sleep(2500);
    terminal.type('y');
    results.push(await calling);
  }
  await server.client.close();
  terminal.type('\x03');
  await terminal.ended;
  return results;
}

const run = (command, ...args) => ['sudo_run', { command, arguments: args }];

onHost('release 2.2.0', () => {
  withOwnEtc();

  test("the changes that its gate stored are undone by today's gate", async () => {
    const [user, top] = [newUser(), directory()];
    sh(`cd ${top}; mkdir site; echo page >site/index; echo 'port = 1' >shop.conf; echo tool >tool`);
    const before = describeTree(top);
    await old.installGate(user, RULES, '--self-approve');
    const [first] = await approveEach(user, await old.connect(user), [
      run('rm', '-r', `${top}/site`),
      run('chmod', '700', `${top}/tool`),
      ['sudo39_edit', { path: `${top}/shop.conf`, content: 'port = 2\n' }],
    ]);
    expect(existsSync(`${top}/site`)).toBe(false);

    await installGate(user, RULES);
    const [undo] = await approveEach(user, await connect(user), [
      ['sudo39_undo', { since: first.run_id }],
    ]);
    expect(undo).toMatchObject({ status: 'undone', left: [] });
    expect(describeTree(top)).toBe(before);
  }, 90_000);

  test.each([
    ["its gate serves today's server", old.installGate, connect],
    ["today's gate serves its server", installGate, old.connect],
  ])(
    '%s, with steps and their undo',
    async (_pairing, install, start) => {
      const [user, path] = [newUser(), file('kept\n')];
      await install(user, RULES, '--self-approve');
      const steps = [{ command: 'rm', arguments: [path] }];
      const [done] = await approveEach(user, await start(user), [['sudo39_steps', { steps }]]);
      expect([done.status, existsSync(path)]).toEqual(['done', false]);

      await approveEach(user, await start(user), [
        ['sudo39_undo', { run_id: done.steps[0].run_id }],
      ]);
      expect(readFileSync(path, 'utf8')).toBe('kept\n');
    },
    90_000,
  );

  test('doctor tells the user of its gate to install again', async () => {
    const user = newUser();
    await old.installGate(user, RULES);
    const { warnings } = JSON.parse((await cli(user, ['doctor', '--json'])).stdout);
    expect(warnings).toContainEqual(
      expect.stringMatching(/^The gate is version 2\.2\.0\. .* install --policy/),
    );
  });
});
