import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isIncomplete } from '../../src/undo/store.ts';
import { copiesOf, newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const rewrite = (path, change) => writeFileSync(path, change(readFileSync(path, 'utf8')));

function asLaterVersion(text) {
  const json = JSON.stringify({ ...JSON.parse(text), version: 2, sha256: undefined });
  return `${json.slice(0, -1)},"sha256":"${createHash('sha256').update(json).digest('hex')}"}`;
}

async function deleted() {
  const [top, store] = [treeOf('echo first >a; echo second >b; chmod 600 a'), newStore()];
  const before = treeLines(top);
  return { top, before, ...store, ...(await store.run('rm a b', { cwd: top })) };
}

onHost('a damaged store', () => {
  withSmallEtc();

  test.each([
    ['is cut short', (text) => text.slice(0, 200)],
    ['is empty', () => ''],
    ['has another mode', (text) => text.replace('"mode":384', '"mode":388')],
    ['is of a later version', asLaterVersion],
  ])(
    'a record that %s restores nothing, not even of later changes, and keeps its copies',
    async (_how, damage) => {
      const { top, run, undo, runId, directory } = await deleted();
      rewrite(`${directory}/change.json`, damage);
      rmSync(`${directory}/complete`);
      await run(`touch ${top}/later`);
      const cause = `the record ${directory}/change.json is damaged, or from a later version of sudo39`;
      for (const args of [[runId], ['--since', runId]])
        expect(await undo(...args)).toMatchObject({
          status: 'denied',
          cause,
          question: expect.stringContaining(cause),
        });
      expect([readdirSync(top), copiesOf('second').length]).toEqual([['later'], 1]);
    },
  );

  test('a change without its mark, as from a kill or from 2.2.0, is written again', async () => {
    const { top, run, directory } = await deleted();
    const details = `${directory}/details.txt`;
    rmSync(details);
    expect(isIncomplete(directory)).toBe(false);

    rmSync(`${directory}/complete`);
    expect(isIncomplete(directory)).toBe(true);
    await run(`touch ${top}/later`);
    expect(isIncomplete(directory)).toBe(false);
    expect(readFileSync(details, 'utf8')).toContain(`deleted ${top}/a`);
  });

  test('one damaged copy keeps all files from being put back', async () => {
    const { top, undo, runId } = await deleted();
    writeFileSync(copiesOf('second')[0], 'secomd\n');
    const cause = `the saved copy of ${top}/b is missing or damaged`;
    expect([await undo(runId), readdirSync(top)]).toMatchObject([{ status: 'denied', cause }, []]);
  });

  test('a summary and the list of /etc are made again by the next change', async () => {
    const { top, before, run, undo, runId, directory, store } = await deleted();
    for (const path of [`${directory}/summary.json`, `${store}/etc.json`])
      rewrite(path, (text) => text.slice(0, 50));
    expect(await undo(runId)).toMatchObject({
      status: 'invalid',
      cause: expect.stringContaining('damaged'),
    });
    const group = readFileSync('/etc/group', 'utf8');
    await run(['sh', '-c', 'cd /etc; echo extra:x:4242: >>group']);
    expect((await undo('--since', runId)).status).toBe('undone');
    expect([treeLines(top), readFileSync('/etc/group', 'utf8')]).toEqual([before, group]);
  });
});
