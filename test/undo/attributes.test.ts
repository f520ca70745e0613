import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { systemTool } from '../../src/core/host/programs.ts';
import { newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const TREE = `mkdir -p tree/sub; cd tree; echo one >a; echo two >"$(printf 'odd\\n\\377')"; ln -s a link; cp /bin/true capable
  setfacl -m u:daemon:r a odd*; setfacl -d -m u:daemon:rx . sub; setfattr -n trusted.empty a; setfattr -n trusted.é -v 0x00ff a
  setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 capable`;

// A tool that has been found is remembered, so the test with neither comes first.
onHost('extended attributes on a machine without perl', () => {
  withSmallEtc();
  beforeAll(() => void sh('mount --bind /dev/null /usr/bin/perl'));

  test('with no python3 either, the question says that they are not kept', async () => {
    sh('mount --bind /dev/null /usr/bin/python3');
    onTestFinished(() => void sh('umount /usr/bin/python3'));
    const [top, { run, undo }] = [treeOf(TREE), newStore()];
    const { question, runId } = await run(`rm -r ${top}/tree`);
    expect(question).toMatch(/^Undo: in part, without perl or python3, access lists/m);
    expect(await undo(runId)).toMatchObject({
      status: 'undone',
      left: [expect.stringContaining('access lists')],
    });
    expect(sh(`cat ${top}/tree/a`)).toBe('one\n');
  });

  test.each(['rm -r tree', 'rm tree/capable', 'chown -R daemon tree', 'chmod -R go= tree'])(
    'python3 brings them back after %s',
    async (line) => {
      const [top, { run, undo }] = [treeOf(TREE), newStore()];
      const before = treeLines(top);
      const { question, runId } = await run(line, { cwd: top });
      expect([systemTool('perl'), question]).toEqual([
        undefined,
        expect.stringMatching(/^Undo: yes$/m),
      ]);
      expect(treeLines(top)).not.toEqual(before);
      expect([(await undo(runId)).status, treeLines(top)]).toEqual(['undone', before]);
    },
  );
});
