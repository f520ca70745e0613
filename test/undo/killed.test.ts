import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { factsOf } from '../../src/core/approval/facts.ts';
import { commandFacts, newStore, runPlan, treeLines, withSmallEtc } from '../support/changes.ts';
import { HOST, NODE, onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const TIME = { timeout: 300_000 };

/**
 * The built program, as the gate starts it. `isKilled` tells whether it came as far as that step.
 */
function startKilledAt(step, args) {
  const child = fork(`${HOST}/app/dist/changes.mjs`, args, {
    execPath: NODE,
    execArgv: ['--require', `${HOST}/support/stand-ins/kill-at-write.cjs`],
    env: { TEST_STEPS: `${step}` },
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const isKilled = once(child, 'exit').then(([, signal]) => signal === 'SIGKILL');
  async function tell(message) {
    child.send(message, () => {});
    return (await Promise.race([once(child, 'message'), isKilled.then(() => [])]))[0];
  }
  return { child, isKilled, tell };
}

onHost('promise 12: after a kill at any step the copies survive, and undo can be run again', () => {
  withSmallEtc();

  test('of saving, and of looking again', TIME, async () => {
    const counts = { beforeTheRun: 0, afterIt: 0 };
    for (let step = 1, wasKilled = true; wasKilled; step++) {
      const top = treeOf('mkdir tree; echo one >tree/a; echo two >tree/b');
      const [before, { store, look, run, undo, list }] = [treeLines(top), newStore()];
      const looked = look(commandFacts(['rm', '-r', `${top}/tree`]));
      const { child, isKilled, tell } = startKilledAt(step, ['record', 't-none']);
      const grant = { basis: looked.basis, seen: {} };
      const saved = await tell({
        id: 'killed',
        facts: factsOf(looked.plan, looked.request),
        grant,
        gate: `${process.pid}.gone`,
      });
      if (saved) {
        expect(saved).toEqual({ directory: `${store}/1.killed` });
        runPlan(looked);
        if ((await tell({ hasEnded: true })) && child.connected) child.disconnect();
      }
      wasKilled = await isKilled;
      counts[saved ? 'afterIt' : 'beforeTheRun']++;

      // With nothing saved the gate runs nothing, and the next try must find a sound store.
      const runId = saved ? 'killed' : (await run(`rm -r ${top}/tree`)).runId;
      expect(await undo(runId), `step ${step}`).toMatchObject({ status: 'undone', left: [] });
      expect(treeLines(top), `step ${step}`).toEqual(before);
      expect(JSON.stringify(list()), `step ${step}`).not.toContain('not known yet');
      expect(readdirSync(store).filter((name) => /^\d/.test(name))).toHaveLength(list().length);
    }
    expect(Math.min(counts.beforeTheRun, counts.afterIt)).toBeGreaterThan(10);
  });

  test('of restoring', TIME, async () => {
    let [step, halfWay] = [1, 0];
    for (let wasKilled = true; wasKilled; step++) {
      const top =
        treeOf(`mkdir gone; echo one >a; ln a twin; ln -s a gone/link; echo old >conf; echo mine >owned
        chmod 4755 owned; setfacl -m u:daemon:r owned`);
      const [before, { run, undo, undoFacts }] = [treeLines(top), newStore()];
      const { runId } = await run('chown daemon owned', { cwd: top });
      await run('tee conf made', { cwd: top, stdin: 'new\n' });
      await run('rm -r a twin gone', { cwd: top });
      const after = treeLines(top);
      wasKilled = await startKilledAt(step, [
        'undo',
        't-none',
        ...undoFacts('--since', runId).plan.args,
      ]).isKilled;
      if (![before, after].map(String).includes(`${treeLines(top)}`)) halfWay++;

      const { status, cause, left } = await undo('--since', runId);
      if (status !== 'undone')
        expect(cause, `step ${step}`).toBe('there is nothing left to put back');
      expect([left, treeLines(top)], `step ${step}`).toEqual([[], before]);
    }
    expect(halfWay).toBeGreaterThan(15);
  });
});
