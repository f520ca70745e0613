import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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
import { treeOf } from '../support/trees.ts';

const textOf = (path) => readFileSync(path, 'utf8');

onHost('promise 12: no copy is dropped for a doubt', () => {
  withSmallEtc();

  test('a script that only names a tree does not spoil the undo of an rm there', async () => {
    const top = treeOf('mkdir data; echo orders >data/orders');
    const before = treeLines(top);
    const { look, begin, run, undo } = newStore();
    const endScript = await begin(
      look(commandFacts(['sh', '-c', `sleep 60; ls ${top} ${top}/data/orders`])),
    );
    const { question, runId } = await run(`rm -r ${top}/data`);
    expect(question).toMatch(/Undo: yes$/);
    expect((await endScript()).entries).toEqual([]);
    expect([await undo(runId), treeLines(top)]).toMatchObject([
      { status: 'undone', left: [] },
      before,
    ]);
  });

  test('what another command writes during a change of mode is left, and the rest is put back', async () => {
    const top = treeOf('echo one >a');
    const { look, begin, run, undo } = newStore();
    const chmod = look(commandFacts(['chmod', '-R', 'go-r', top]));
    const end = await begin(chmod);
    runPlan(chmod);
    await run(`tee ${top}/theirs`, { stdin: 'theirs\n' });
    const { status, left } = await undo((await end()).runId);
    expect([status, left]).toEqual([
      'undone',
      [expect.stringContaining(`${top}/theirs may be the work of`)],
    ]);
    expect([sh(`stat -c %a ${top}/a`), textOf(`${top}/theirs`)]).toEqual(['644\n', 'theirs\n']);
  });

  test('the earlier content of what either of two scripts may have overwritten is kept', async () => {
    writeFileSync('/etc/contested', 'earlier-words\n');
    const { look, begin, run } = newStore();
    const end = await begin(look(commandFacts(['sh', '-c', 'sleep 60'])));
    const { directory } = await run(['sh', '-c', 'cd /etc; echo later >contested']);
    await end();
    expect(copiesOf('earlier-words')).toContainEqual(expect.stringContaining(directory));
    expect(textOf(`${directory}/details.txt`)).toContain(
      `content of /etc/contested is kept in ${directory}`,
    );
  });

  test('a tree that has grown too large to list still gets its files back', async () => {
    const top = treeOf('mkdir spool; echo mail >spool/first');
    const { look, begin, undo } = newStore();
    const rm = look(commandFacts(['rm', '-r', `${top}/spool`]));
    const end = await begin(rm);
    sh(`cd ${top}/spool; rm first; seq 20001 | xargs touch`);
    const { status, left } = await undo((await end()).runId);
    expect([status, left]).toEqual(['undone', [`more under ${top}/spool than can be listed`]]);
    expect(textOf(`${top}/spool/first`)).toBe('mail\n');
  });

  test('a change that was cut short, and whose list of copies is damaged, keeps them', async () => {
    const top = treeOf('echo only-copy >a');
    const { store, look, begin, run, list } = newStore();
    const rm = look(commandFacts(['rm', `${top}/a`]));
    await begin(rm);
    runPlan(rm);
    const { directory, change } = readChange(`${store}/1.${list()[0].run_id}`);
    writeChange({ directory, change: { ...change, recorder: { pid: 0, birth: 'gone' } } });
    rmSync(`${directory}/before.json`);
    await run(`touch ${top}/later`);
    expect([list()[1].why_not, copiesOf('only-copy').length]).toEqual([
      expect.stringContaining('damaged'),
      1,
    ]);
  });
});

onHost('shred deletes only the copies of what it has shredded', () => {
  withSmallEtc();

  async function overwritten() {
    const top = treeOf('echo old-of-a >a; echo old-of-b >b');
    const store = newStore();
    const { runId } = await store.run('sed -i s/old/new/ a b', { cwd: top });
    return { top, runId, ...store };
  }
  const kept = () => ['old-of-a', 'old-of-b'].filter((text) => copiesOf(text).length > 0);

  test.each([
    'shred -u TOP/a; wc -l TOP/b',
    'shred -u a && echo done >>b',
    'rm TOP/b; shred -v "TOP/a" 2>TOP/b',
    'shred --random-source=/dev/zero a; if false; then shred b; fi',
    'for name in TOP/a; do shred $name; done; cat TOP/b',
  ])('%s', async (script) => {
    const { top, run } = await overwritten();
    await run(['sh', '-c', `PATH=/usr/bin:/bin; ${script.replaceAll('TOP', top)}`], { cwd: top });
    expect(kept()).toEqual(['old-of-b']);
  });

  test('the rest of the earlier change can still be undone', async () => {
    const { top, run, undo, runId } = await overwritten();
    await run(`shred -u ${top}/a`);
    expect(await undo(runId)).toMatchObject({
      status: 'undone',
      left: [`${top}/a, whose content has been shredded`],
    });
    expect([readdirSync(top), textOf(`${top}/b`)]).toEqual([['b'], 'old-of-b\n']);
  });

  test('an undo does not delete the new name of a moved file whose copy has gone', async () => {
    const top = treeOf('echo same >a; echo same >twin');
    const { run, undo } = newStore();
    const { runId } = await run('mv a b', { cwd: top });
    await run(`shred -u ${top}/twin`);
    expect([(await undo(runId)).status, existsSync(`${top}/b`)]).toEqual(['invalid', true]);
  });

  test('a change that is still running gives up its copy of that file alone', async () => {
    const top = treeOf('echo old-of-a >a; echo old-of-b >b');
    const { look, begin, run } = newStore();
    const rm = look(commandFacts(['rm', '-r', top]));
    const end = await begin(rm);
    await run(`shred -u ${top}/a`);
    runPlan(rm);
    expect([(await end()).left, kept()]).toEqual([[`there is no copy of ${top}/a`], ['old-of-b']]);
  });
});
