import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { directory, onHost, sh } from '../support/host.ts';
import { atConsole, describeTree, withOwnEtc } from '../support/undo.ts';

onHost('deleting old releases', () => {
  withOwnEtc();

  test('find -exec rm is undone, and a script that deletes is not said to have left nothing to put back', async () => {
    const [top, { run, undo, changes }] = [directory(), await atConsole()];
    sh(
      `cd ${top}; mkdir -p r1/assets r2; echo one >r1/assets/a.css; echo two >r2/index.html; touch -d '60 days ago' r1`,
    );
    const before = describeTree(top);
    const { run_id, question } = await run(
      'find',
      `${top} -mindepth 1 -maxdepth 1 -mtime +30 -exec rm -rf {} +`.split(' '),
    );
    expect(question).toMatch(
      /Effect: deletes 1 file \(4 bytes\) and 2 directories .*\nUndo: yes\n/s,
    );
    expect(existsSync(`${top}/r1`)).toBe(false);
    expect((await undo({ run_id })).status).toBe('undone');
    expect(describeTree(top)).toBe(before);

    await run('sh', ['-c', `cd ${top} && rm -r r1`]);
    expect((await changes())[0]).toMatchObject({
      can_undo: false,
      why_not: 'nothing that is watched has changed',
    });
  });
});
