import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { commandFacts, copiesOf, newStore, withSmallEtc } from '../support/changes.ts';
import { file, onHost } from '../support/host.ts';

onHost('a file that a command names is saved, whatever was predicted', () => {
  withSmallEtc();

  test.each([
    ['nothing', ['cp', '/missing']],
    ['unknown', ['sed', '-i', '/[a-Z]/d']],
  ])('where the effect is "%s", and the command empties it all the same', async (said, words) => {
    const [{ look, begin, undo }, path] = [newStore(), file('precious\n')];
    const looked = look(commandFacts([...words, path]));
    expect(looked.question).toContain(`Effect: ${said}:`);
    const end = await begin(looked);
    writeFileSync(path, '');
    await undo((await end()).runId);
    expect(readFileSync(path, 'utf8')).toBe('precious\n');
  });

  test('but not for shred', async () => {
    const { run } = newStore();
    await run(['shred', '-n', '0', file('to-be-forgotten\n')]);
    expect(copiesOf('to-be-forgotten')).toEqual([]);
  });
});
