import { expect, test } from 'vitest';
import { ROUTES, userUnder } from '../support/console.ts';
import { gatedUser, speakToGate } from '../support/gate.ts';
import { directory, newTag, onHost, pidsMatching, sh, until } from '../support/host.ts';
import { rule } from '../support/policy.ts';

const RULES = `unmatched = "ask"\n${rule('allow', ['sleep', '...'])}`;

/**
 * The most arguments that a request can have. Only the kernel can say whether the user may write
 * each.
 */
function groupWritablePaths() {
  const cwd = directory();
  sh(`cd ${cwd}; seq 4095 | xargs touch; chgrp -R t-none .; chmod -R g+w .`);
  return { cwd, args: ['644', ...Array.from({ length: 4095 }, (_, count) => `${count + 1}`)] };
}

onHost("promise 5: no request delays another's time limit or stop", () => {
  test('the gate ends both commands while requests of 4,096 arguments that came first still wait', async () => {
    const { user } = await gatedUser(RULES);
    const [gate, slow] = [speakToGate(user), { command: 'chmod', ...groupWritablePaths() }];
    const sleep = { command: 'sleep', args: [newTag()] };
    gate.open();
    gate.send({ type: 'run', id: 'stopped', request: sleep, limitSecs: 30 });
    gate.send({ type: 'run', id: 'limited', request: sleep, limitSecs: 1 });
    await gate.expectFrame('started', 'limited');
    for (let count = 0; count < 30; count++)
      gate.send({ type: 'decide', id: 'slow', request: slow, isDryRun: false });
    gate.send({ type: 'stop', id: 'stopped' });
    const ends = await Promise.all(
      ['limited', 'stopped'].map((id) => gate.expectFrame('result', id)),
    );
    expect(ends.map(({ outcome }) => outcome.status)).toEqual(['timed_out', 'stopped']);
    expect(gate.received.filter(({ type }) => type === 'ruling').length).toBeLessThan(30);
    expect((await gate.expectFrame('ruling', 'slow')).withheld.status).toBe('needs_approval');
    sh(`pkill -KILL -f '/opt/sudo39/${user}/.*runner.mj[s]'`);
  });

  test.each(ROUTES)('so does a server, %s', async (_route, hasGate) => {
    const { user, server } = await userUnder(hasGate, RULES);
    const [agent, { cwd, args }] = [await server(), groupWritablePaths()];
    const [limited, stopped] = [newTag(), newTag()];
    const { run_id } = await agent.run('sleep', [stopped], { background: true });
    await agent.run('sleep', [limited], { background: true, timeout_secs: 1 });
    let answered = 0;
    for (let count = 0; count < 100; count++)
      agent.run('chmod', args, { cwd }).then(() => answered++, Boolean);
    agent.call('sudo39_stop', { run_id }).catch(Boolean);
    await until(() => [limited, stopped].flatMap(pidsMatching).length === 0, 30_000);
    expect(answered).toBeLessThan(100);
    process.kill(agent.pid, 'SIGKILL');
    sh(`pkill -KILL -f '/opt/sudo39/${user}/.*runner.mj[s]' || true`);
  });
});
