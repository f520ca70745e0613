import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readChange, writeChange } from '../../src/undo/store.ts';
import {
  commandFacts,
  copiesOf,
  newStore,
  runPlan,
  treeLines,
  withSmallEtc,
} from '../support/changes.ts';
import { onHost, sh } from '../support/host.ts';
import { newDisk } from '../support/loop-disks.ts';
import { treeOf } from '../support/trees.ts';

const textOf = (path) => readFileSync(path, 'utf8');

/** As an undo leaves the record when it is killed before its first rename. */
function markUnderWay({ directory }) {
  writeChange({ directory, change: { ...readChange(directory).change, undone: 'under way' } });
}

onHost('promise 12: an undo of several changes', () => {
  withSmallEtc();

  test('puts back a change that an undo among them had taken back along with an earlier one', async () => {
    const [top, { run, undo }] = [treeOf('echo old >a; echo old >b'), newStore()];
    const first = await run(`tee ${top}/a`, { stdin: 'new\n' });
    const second = await run(`tee ${top}/b`, { stdin: 'new\n' });
    await undo('--since', first.runId);
    const { status } = await undo('--since', second.runId);
    expect([status, textOf(`${top}/a`), textOf(`${top}/b`)]).toEqual(['undone', 'new\n', 'old\n']);
  });

  test('takes back the move of a tree to another disk, and the link that was left in its place', async () => {
    const [top, disk, { run, undo }] = [
      treeOf('mkdir -p data/sub; echo one >data/sub/file'),
      newDisk(),
      newStore(),
    ];
    const before = treeLines(top);
    const { runId } = await run(`mv ${top}/data ${disk.top}/data`);
    await run(`ln -s ${disk.top}/data ${top}/data`);
    const { status, cause } = await undo('--since', runId);
    expect([status, cause]).toEqual(['undone', undefined]);
    expect(treeLines(top)).toEqual(before);
  });
});

onHost('promise 12: an undo that was cut short', () => {
  withSmallEtc();

  test('does not overwrite what someone has written since into a file that it would replace whole', async () => {
    const [top, { run, undo }] = [treeOf('echo old >a'), newStore()];
    const change = await run(`tee ${top}/a`, { stdin: 'new\n' });
    markUnderWay(change);
    writeFileSync(`${top}/a`, 'by hand\n');
    expect([(await undo(change.runId)).status, textOf(`${top}/a`)]).toEqual([
      'denied',
      'by hand\n',
    ]);
  });

  test.each(['ln a other', 'touch view; mount --bind a view'])(
    'finishes a file that it was writing in place, after %s',
    async (script) => {
      const [top, { run, undo }] = [treeOf(`echo old >a; ${script}`), newStore()];
      const change = await run(`tee ${top}/a`, { stdin: 'new\n' });
      markUnderWay(change);
      writeFileSync(`${top}/a`, 'ol');
      expect([(await undo(change.runId)).status, textOf(`${top}/a`)]).toEqual(['undone', 'old\n']);
    },
  );
});

onHost('a script that changes a file after another command that named it has ended', () => {
  withSmallEtc();

  test.each(['echo later >named', 'rm named'])(
    'lists it and keeps its earlier content: %s',
    async (line) => {
      writeFileSync('/etc/named', 'earlier-words\n');
      const { look, begin, run } = newStore();
      const script = look(
        commandFacts(['sh', '-c', `/bin/sleep 0.1; cd /etc; PATH=/bin; ${line}`]),
      );
      const end = await begin(script);
      await run(['sh', '-c', 'test -s /etc/named; eval :']);
      runPlan(script);
      const { account, directory } = await end();
      expect(account).toContain('/etc/named');
      expect(copiesOf('earlier-words')).toContainEqual(expect.stringContaining(directory));
    },
  );
});

onHost('a move over another file, whose source has no copy', () => {
  withSmallEtc();

  test('is not undone by overwriting the moved file', async () => {
    const [top, { run, undo }] = [
      treeOf('echo moved >a; cp a twin; echo replaced-words >b'),
      newStore(),
    ];
    const { runId } = await run('mv a b', { cwd: top });
    await run(`shred -u ${top}/twin`);
    await undo(runId);
    expect([sh(`cat ${top}/b`), copiesOf('replaced-words').length]).toEqual(['moved\n', 1]);
  });
});
