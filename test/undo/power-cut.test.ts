import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { changeNames } from '../../src/core/gate/changes.ts';
import { FilePlan } from '../../src/undo/file-plan.ts';
import { Restoration } from '../../src/undo/restore.ts';
import { readChange, writeChange } from '../../src/undo/store.ts';
import {
  commandFacts,
  newStore,
  runPlan,
  STORES,
  treeLines,
  withSmallEtc,
} from '../support/changes.ts';
import { onHost, sh } from '../support/host.ts';
import { mountImage, newDisk } from '../support/loop-disks.ts';
import { treeOf } from '../support/trees.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

const filesScript = (count) =>
  `mkdir tree; for n in $(seq ${count}); do echo "content $n" >tree/$n; done`;

function diskWith(script) {
  const disk = newDisk();
  sh(`cd ${disk.top}; ${script}; sync -f .`);
  return disk;
}

onHost('promise 12: a power cut just after "undone"', () => {
  withOwnEtc();

  test('finds all files put back, on each of their disks', async () => {
    const disks = [diskWith(filesScript(300)), diskWith(filesScript(1))];
    const before = disks.map(({ top }) => treeLines(top));
    const { run, undo } = await atConsole();
    const { run_id } = await run('rm', ['-r', ...disks.map(({ top }) => `${top}/tree`)]);
    for (const { top } of disks) sh(`sync -f ${top}`);
    expect((await undo({ run_id })).status).toBe('undone');
    const images = disks.map(({ cutPower }) => cutPower());
    expect(images.map((image) => treeLines(mountImage(image)))).toEqual(before);
  });
});

onHost('promise 12: a power cut', () => {
  withSmallEtc();

  test.each(['chmod 600 tree/1', 'touch tree/made', 'mv tree/1 tree/2', 'truncate -s 0 tree/1'])(
    'after the undo of %s finds it undone',
    async (line) => {
      const { top, cutPower } = diskWith(filesScript(2));
      const [before, { run, undo }] = [treeLines(top), newStore()];
      const { runId } = await run(line, { cwd: top });
      sh(`sync -f ${top}`);
      expect((await undo(runId)).status).toBe('undone');
      expect(treeLines(mountImage(cutPower()))).toEqual(before);
    },
  );

  test("that keeps an undo's renames keeps the content too", async () => {
    const { top, cutPower } = diskWith(filesScript(300));
    const before = treeLines(`${top}/tree`);
    const change = await newStore().run(`rm -r ${top}/tree`);
    const restoration = new Restoration(
      change.directory,
      new FilePlan([change]).undo(change).moves,
    );
    restoration.prepare();
    restoration.commit();
    // Any program's fsync commits the journal, with all the names in it.
    writeFileSync(`${top}/unrelated`, 'x', { flush: true });
    expect(treeLines(`${mountImage(cutPower())}/tree`)).toEqual(before);
  });

  test.each([3, 300])(
    'as a command starts finds its %i saved copies, and they can be put back',
    async (count) => {
      const { cutPower } = newDisk({ size: '64M', mountPoint: STORES });
      const top = treeOf(filesScript(count));
      const [before, { look, begin, undo, store }] = [treeLines(top), newStore()];
      const looked = look(commandFacts(['rm', '-r', `${top}/tree`]));
      await begin(looked);
      const image = cutPower();
      runPlan(looked);
      sh(`umount -l ${STORES}`);
      mountImage(image, STORES);

      // After a real restart the recorder's process would be gone, and its lock with it.
      sh(`rm -rf ${store}/writing`);
      const { directory, change } = readChange(`${store}/${changeNames(store)[0]}`);
      writeChange({
        directory,
        change: { ...change, recorder: { pid: process.pid, birth: 'another' } },
      });
      expect(await undo(change.runId)).toMatchObject({ status: 'undone', left: [] });
      expect(treeLines(top)).toEqual(before);
    },
  );
});
