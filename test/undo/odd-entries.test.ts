import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { etcCopiesDirectory } from '../../src/undo/etc.ts';
import { commandFacts, newStore, withSmallEtc } from '../support/changes.ts';
import { onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const textOf = (path) => readFileSync(path, 'utf8');

function bind(source, target) {
  sh(
    `if [ -d ${source} ]; then mkdir -p ${target}; else touch ${target}; fi; mount --bind ${source} ${target}`,
  );
  onTestFinished(() => void sh(`umount ${target}; rm -r ${target}`));
}

function bindReplacedFile() {
  const top = treeOf('echo one >source');
  bind(`${top}/source`, '/etc/odd');
  sh(`cd ${top}; echo two >next; mv next source`);
}

function makeLongPath() {
  sh(`mkdir /etc/odd; cd /etc/odd; perl -e 'for (1 .. 18) { mkdir "x" x 250; chdir "x" x 250 }'`);
  onTestFinished(() => void sh('rm -r /etc/odd'));
}

/** Overwrites a file of /etc by a script that does not name it, and takes that back. */
async function overwriteAndUndo({ run, undo }) {
  const { runId, account } = await run(['sh', '-c', 'cd /etc; echo new >plain']);
  expect([(await undo(runId)).status, textOf('/etc/plain')]).toEqual(['undone', 'old\n']);
  return account;
}

onHost('an entry that cannot be read stops no change', () => {
  withSmallEtc();

  test.each([
    ['a mounted file whose source was replaced', bindReplacedFile],
    ['a path of more than 4,096 bytes', makeLongPath],
  ])('%s in /etc is passed over, and named each time', async (_what, spoil) => {
    writeFileSync('/etc/plain', 'old\n');
    spoil();
    await sleep(30);
    const store = newStore();
    for (let time = 0; time < 2; time++)
      expect(await overwriteAndUndo(store)).toMatch(
        /^changed \/etc\/plain; \/etc\/odd\S* could not be read;/,
      );
  });

  test('a command on that entry itself is not promised an undo', () => {
    bindReplacedFile();
    const { question } = newStore().look(commandFacts(['chmod', '600', '/etc/odd']));
    expect(question).toMatch(/Undo: no, \/etc\/odd is a mount that cannot be saved$/);
  });

  test('an entry that becomes readable does not pass for one that the command made', async () => {
    const top = treeOf('echo one >source');
    sh(`echo beneath >/etc/covered; mount --bind ${top}/source /etc/covered; rm ${top}/source`);
    const { entries } = await newStore().run(['sh', '-c', '/usr/bin/umount /etc/covered']);
    expect([entries, textOf('/etc/covered')]).toEqual([[], 'beneath\n']);
  });

  test.each(['app', 'app/conf'])(
    'rm -r over %s, which is mounted in /etc, ends and is undone',
    async (source) => {
      const top = treeOf('mkdir app; echo setting >app/conf');
      bind(`${top}/${source}`, '/etc/bound');
      const { run, undo } = newStore();
      const { runId } = await run(`rm -r ${top}/app`);
      expect(await undo(runId)).toMatchObject({
        status: 'undone',
        left: ['/etc/bound could not be read'],
      });
      expect(textOf(`${top}/app/conf`)).toBe('setting\n');
    },
  );

  test.each([
    ['all of it', (copies) => rmSync(copies, { recursive: true })],
    ['one file', (copies) => sh(`rm $(grep -lx old ${copies}/*)`)],
  ])("the store's copy of /etc is made again when %s has been deleted", async (_what, remove) => {
    writeFileSync('/etc/plain', 'old\n');
    // A file that has only just changed is read again anyway.
    await sleep(30);
    const store = newStore();
    await store.run(['sh', '-c', ':']);
    remove(etcCopiesDirectory(store.store));
    await overwriteAndUndo(store);
  });
});
