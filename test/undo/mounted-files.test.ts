import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { file, onHost, withMounts } from '../support/host.ts';

const WARNING = 'will not see the change';

/**
 * A process in a mount namespace of its own, which has this one file under another name. Returns
 * what it sees there.
 */
async function containerWith(path) {
  const inside = file('');
  const [program, ...words] = withMounts(`mount --bind ${path} ${inside}`);
  const child = spawn(program, [...words, 'sh', '-c', 'echo ready; exec sleep 600']);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  return () => readFileSync(`/proc/${child.pid}/root${inside}`, 'utf8');
}

onHost('the undo of a file that a container has mounted alone', () => {
  withSmallEtc();

  test('writes in place, so that the container sees the old content', async () => {
    const [path, { run, undo, look, undoFacts }] = [file('good and long\n'), newStore()];
    const [seen, before] = [await containerWith(path), treeLines(dirname(path))];
    const { runId } = await run(['tee', path], { stdin: 'bad\n' });
    await run(['tee', path], { stdin: 'worse\n' });
    expect([seen(), look(undoFacts('--since', runId)).shown.join()]).toEqual([
      'worse\n',
      expect.not.stringContaining(WARNING),
    ]);
    const undone = await undo('--since', runId);
    expect([undone.status, seen(), treeLines(dirname(path))]).toEqual([
      'undone',
      'good and long\n',
      before,
    ]);
    expect([(await undo(undone.runId)).status, seen()]).toEqual(['undone', 'worse\n']);
  });

  test("says so where it must replace the file, and puts no secret into one that was the agent's", async () => {
    const [path, { run, undo, look, undoFacts }] = [file('secret\n', { mode: 0o600 }), newStore()];
    const { runId } = await run(['mv', file('mine\n', { owner: 't-none' }), path]);
    const seen = await containerWith(path);
    expect(look(undoFacts(runId)).shown).toContain(
      `A container or bind mount that has ${path} ${WARNING}.`,
    );
    expect([(await undo(runId)).status, readFileSync(path, 'utf8'), seen()]).toEqual([
      'undone',
      'secret\n',
      'mine\n',
    ]);
  });

  test('a file that nothing has mounted is replaced whole', async () => {
    const [path, { run, undo }] = [file('good\n'), newStore()];
    const { runId } = await run(['tee', path], { stdin: 'bad\n' });
    const { ino } = statSync(path);
    expect([(await undo(runId)).status, statSync(path).ino === ino]).toEqual(['undone', false]);
  });
});
