import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { openConsole } from '../support/console.ts';
import { approveAtGate, installGate } from '../support/gate.ts';
import { file, newUser, onHost } from '../support/host.ts';
import { release } from '../support/old-release.ts';

const ASK = 'unmatched = "ask"';

onHost('a question that the gate of 2.1.0 left', () => {
  test('can be approved after an upgrade, but not for a file that has changed', async () => {
    const user = newUser();
    await release('2.1.0').installGate(user, ASK);
    const [agent, path] = [await connect(user), file('good', { owner: user })];
    const questions = [await agent.run('id', ['-u']), await agent.run('cat', [path])];
    await installGate(user, ASK);
    for (const { approval_id } of questions)
      expect((await approveAtGate(user, approval_id)).exitCode).toBe(0);
    writeFileSync(path, 'evil');
    expect((await agent.run('id', ['-u'])).stdout).toBe('0\n');
    expect((await agent.run('cat', [path])).status).toBe('needs_approval');
  }, 90_000);

  test('its console, left open, says to open it again', async () => {
    const user = newUser();
    await release('2.1.0').installGate(user, ASK);
    const screen = await openConsole(user, true);
    await installGate(user, ASK);
    const [{ status }, shown] = await Promise.all([
      (await connect(user)).run('id'),
      screen.answer('q'),
    ]);
    expect([status, shown]).toEqual([
      'needs_approval',
      expect.stringContaining('older than the gate'),
    ]);
  }, 90_000);
});
