import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { newStore, treeLines, withSmallEtc } from '../support/changes.ts';
import { directory, onHost, sh } from '../support/host.ts';

onHost('promise 12: whatever an unknown command does to /etc is put back', () => {
  withSmallEtc();

  /** A store whose standing copy is old enough to be trusted without another reading. */
  async function standing() {
    sh(
      `cd /etc; rm -rf app; mkdir -p app/deep/er; echo one >app/deep/er/a; echo two >app/b; echo 3 >"app/$(printf '\\377')"`,
    );
    await sleep(30);
    const store = newStore();
    await store.run(['sh', '-c', ':']);
    return store;
  }

  test.each([
    ['a file is made deep down', 'touch deep/er/new'],
    ['a file keeps its size and its time', 'cp -p b "$1/old"; echo owt >b; touch -r "$1/old" b'],
    ['a name that is not UTF-8 changes', `echo 4 >"$(printf '\\377')"`],
    ['a directory is renamed', 'mv deep other'],
    ['a directory becomes a link to itself, moved', 'mv deep "$1"; ln -s "$1/deep" deep'],
    ['a directory becomes a file', 'rm -r deep; touch deep'],
    ['a file becomes a directory', 'rm b; mkdir -p b/c'],
    ['an access list is set', 'setfacl -m u:1:r deep/er/a'],
  ])('%s', async (_what, script) => {
    const { run, undo } = await standing();
    const before = treeLines('/etc');
    const { runId } = await run([
      'sh',
      '-ec',
      `cd /etc/app; PATH=/usr/bin:/bin; ${script}`,
      'sh',
      directory(),
    ]);
    expect(treeLines('/etc')).not.toEqual(before);
    expect([(await undo(runId)).status, treeLines('/etc')]).toEqual(['undone', before]);
  });

  test('what a person changed before the command is not taken back with it', async () => {
    const { run, undo } = await standing();
    sh('cd /etc/app; echo theirs >b; echo theirs >deep/er/added');
    const before = treeLines('/etc');
    const { runId } = await run([
      'sh',
      '-ec',
      'cd /etc/app; echo ours >b; echo ours >deep/er/added',
    ]);
    expect([(await undo(runId)).status, treeLines('/etc')]).toEqual(['undone', before]);
  });

  test('a file that was shredded in place is still watched', async () => {
    const { run } = await standing();
    await run('shred -n 1 /etc/app/b');
    expect((await run(['sh', '-c', 'cd /etc/app; echo again >b'])).account).toMatch(
      /^changed \/etc\/app\/b;/,
    );
  });
});
