import { spawnSync } from 'node:child_process';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { previewOf } from '../../src/effects/make-preview.ts';
import { predict } from '../support/effects.ts';
import { asUser, onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const SCENE = `mkdir -m 700 closed empty; mkdir -m 744 listed; mkdir open closed/inner; echo plain >public
  echo hidden | tee closed/notes closed/inner/deep listed/notes private grouped shared; ln -s closed/notes link
  mkdir -m 700 safe; echo hidden >safe/notes; mkdir inherits; setfacl -d -m u:t-none:r inherits
  chmod 600 private safe/notes; chmod 640 grouped; setfacl -m u:t-none:r shared; chmod 600 shared`;

const isRoutine = (effect) =>
  previewOf(effect, { command: '', args: [] }, { undoOf: () => ({ level: 'yes' }) }).isRoutine;

/** The kernel's answer, for every file of the tree. */
function agentCanReadHidden(top) {
  const files = spawnSync('find', [top, '-type', 'f'], { encoding: 'utf8' })
    .stdout.trim()
    .split('\n');
  const [program, ...words] = [...asUser('t-none'), '/bin/cat', ...files];
  return spawnSync(program, words, { encoding: 'utf8' }).stdout.includes('hidden');
}

onHost('the lesser pass never covers what lets the agent read what it could not', () => {
  test.each([
    ['chmod 755 closed', true],
    ['chmod o+x closed', true],
    ['chmod 755 listed', true],
    ['chown t-none closed', true],
    ['chmod 644 private', true],
    ['chown t-none private', true],
    ['chgrp t-none grouped', true],
    ['chmod 640 shared', true],
    ['chmod -R a+rX safe', true],
    ['install -d -m 755 closed', true],
    ['install private open/copy', true],
    ['cp closed/notes open', true],
    ['cp -r closed/inner open', true],
    ['cp private public', true],
    ['cp grouped inherits', true],
    ['mv closed/inner open', true],
    ['ln closed/notes open/name', true],
    ['sed -i s/x/y/ link', true],
    ['chmod 755 empty', false],
    ['chmod 755 safe', false],
    ['chmod 744 closed', false],
    ['chmod 640 private', false],
    ['chmod 644 safe/notes', false],
    ['chown t-none public', false],
    ['cp private open', false],
    ['cp -a closed open', false],
    ['cp public open', false],
    ['mv grouped open', false],
    ['ln -s ../private open/name', false],
    ['sed -i.old s/x/y/ grouped', false],
  ])('%s', (line, reveals) => {
    const [top, words] = [treeOf(SCENE), split(line)];
    const effect = predict(words, { cwd: top });
    expect(spawnSync(words[0], words.slice(1), { cwd: top }).status).toBe(0);
    expect([effect.kind, agentCanReadHidden(top), isRoutine(effect)]).toEqual([
      'changes',
      reveals,
      !reveals,
    ]);
    expect(/closed to it now/.test(`${effect.shown}`)).toBe(reveals);
  });

  test.each(['chmod 755 keys', 'install -d -m 755 keys', 'cp keys/a.key .', 'cp keys/unnamed .'])(
    '%s is a danger where that is a key',
    (line) => {
      const cwd = treeOf(
        "mkdir -m 700 keys; echo x >keys/a.key; echo '-----BEGIN PRIVATE KEY-----' >keys/unnamed",
      );
      expect(`${predict(split(line), { cwd }).dangers}`).toMatch(/keys? or password/);
    },
  );

  test("nor a kernel setting that keeps the kernel's log from it", () => {
    const setting = (name) => ({
      kind: 'changes',
      summary: '',
      targets: { settings: [`/proc/sys/${name}`] },
    });
    expect(
      ['kernel/dmesg_restrict', 'vm/swappiness'].map((name) => isRoutine(setting(name))),
    ).toEqual([false, true]);
  });
});
