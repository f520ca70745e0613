import { expect, test } from 'vitest';
import { checkAgainstReal, predict } from '../support/effects.ts';
import { onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const SITE = `umask 022; mkdir -p site/img fresh; echo x >site/a; echo x >site/img/b; echo x >site.key; chmod 600 site.key site/a
  ln -s site/a link; echo x >tool; chmod 4755 tool; echo x >twin; ln twin other`;

onHost('what a change of access would do', () => {
  test.each([
    [
      'chown -R daemon: site',
      'changes the owner of 2 files and 2 directories at @/site from root:root to daemon:daemon',
    ],
    ['chown 4242 link', 'changes the owner of @/site/a from root to 4242'],
    ['chown -h daemon link', 'changes the owner of @/link from root to daemon'],
    ['chgrp daemon site', 'changes the group of @/site from root to daemon'],
    ['chown root site', 'nothing: the owner of @/site would stay as it is'],
    ['chown no-such site', 'nothing: there is no account no-such, so it fails'],
    ['chmod -R 755 site', 'changes the mode of 2 files at @/site from 600 or 644 to 755'],
    ['chmod +x site/a', 'changes the mode of @/site/a from 600 to 711'],
    ['chmod 600 twin other', 'changes the mode of 2 files from 644 to 600: @/twin and @/other'],
    ['chmod 600 gone', 'nothing: @/gone does not exist'],
    ['mkdir -p site/x/y', 'makes 2 directories: @/site/x and @/site/x/y'],
    ['mkdir -m 700 x', 'makes the directory @/x, with mode 700'],
    ['mkdir -p site/img', 'nothing: @/site/img exists already'],
    ['mkdir x/y', 'nothing: there is no directory @/x'],
    ['touch x site/a', 'makes the empty file @/x and sets the time of @/site/a to now'],
  ])('%s', (line, summary) => {
    const cwd = treeOf(SITE);
    const effect = predict(line.split(' '), { cwd });
    expect(effect.summary.replaceAll(cwd, '@')).toBe(summary);
    expect(effect.dangers).toEqual([]);
    expect(checkAgainstReal(cwd, line.split(' '))).toBe(true);
  });

  test.each([
    ['chmod u+s site/a', /setuid/],
    ['chmod 777 /etc', /the system is made of/],
    ['chown -R daemon /', /every file/],
    ['chown -R t-none site', /lets the agent change what is root's/],
    ['chown t-none link', /root's: .*site\/a\.$/],
    ['chmod o+w site/a', /lets the agent change/],
    ['chown t-none twin', /lets the agent change/],
    ['chmod 644 site.key', /read keys or passwords/],
    ['chmod 644 /etc/sudoers', /as root/],
  ])('%s is a danger', (line, danger) => {
    expect(predict(line.split(' '), { cwd: treeOf(SITE) }).dangers).toContainEqual(
      expect.stringMatching(danger),
    );
  });

  test.each([
    'chown t-none fresh',
    'chmod g+s site',
    'chgrp t-none site/img/b',
    'chown -h t-none link',
  ])('%s is no danger', (line) => {
    expect(predict(line.split(' '), { cwd: treeOf(SITE) })).toMatchObject({
      kind: 'changes',
      dangers: [],
    });
  });

  test.each([
    ['chmod 600 twin', /hard links elsewhere/],
    ['chmod u+q site', /cannot read the mode/],
    ['chmod 600', /no file/],
    ['chown -RL daemon site', /option -L/],
    ['chown daemon.daemon site', /which account/],
    ['mkdir -m a=rx x', /with the mode/],
    [`mkdir -p x/${'y'.repeat(256)}`, /too long/],
    ['touch -d yesterday x', /option -d/],
  ])('%s is unknown', (line, why) => {
    const effect = predict(line.split(' '), { cwd: treeOf(SITE) });
    expect(effect).toMatchObject({ kind: 'unknown', summary: expect.stringMatching(why) });
  });

  test('notes what else follows', () => {
    const cwd = treeOf(SITE);
    expect(predict(['chown', 'daemon', 'tool'], { cwd }).shown).toEqual([
      `It clears setuid or setgid on ${cwd}/tool.`,
    ]);
    expect(predict(['chmod', '+x', 'site/a'], { cwd }).shown).toEqual([
      'That is with a umask of 022.',
    ]);
    expect(predict(['chmod', 'a+x', 'site/a', 'x'], { cwd }).shown).toEqual([
      `Left out: ${cwd}/x does not exist.`,
    ]);
  });

  test('what another account may change is unknown', () => {
    expect(predict(['mkdir', 'x'], { cwd: treeOf(''), user: 't-service' }).kind).toBe('unknown');
  });
});
