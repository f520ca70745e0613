import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { onHost } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const APP = `umask 022; mkdir app conf; echo x >open; echo x >app/a.log; echo x >app/site.key; echo x >conf/a.conf
  echo '-----BEGIN EC PRIVATE KEY-----' >plain; chmod 600 app/* plain; echo x >open.key
  ln -s /etc/shadow conf/link; ln -s gone conf/dangling; ln -s . conf/loop; mkfifo pipe; mknod disk b 7 250`;
const of = (line, options = {}) => {
  const cwd = treeOf(APP);
  return JSON.parse(
    JSON.stringify(predict(line.split(' '), { cwd, ...options })).replaceAll(cwd, '@'),
  );
};

onHost('what reading would show', () => {
  test.each([
    [
      'tail -n 5 app/a.log',
      'shows the agent the end of @/app/a.log, which it cannot read itself',
      ['@/app/a.log'],
    ],
    ['tail -10 open', 'shows the agent the end of @/open, which it can read anyway', ['@/open']],
    ['tail -n +2 open', 'shows the agent a part of @/open, which it can read anyway', ['@/open']],
    ['cat open.key', 'shows the agent @/open.key, which it can read anyway', ['@/open.key']],
    [
      'sha256sum plain',
      'shows the agent a checksum of @/plain, which it cannot read itself',
      ['@/plain'],
    ],
    [
      'grep -r x conf',
      'shows the agent what matches in 1 file in @/conf, which it can read anyway',
      ['@/conf'],
    ],
    [
      'grep -r --include=*.log x app',
      'shows the agent what matches in 1 file in @/app, which it cannot read itself',
      ['@/app'],
    ],
    [
      'diff -u open app/a.log',
      'shows the agent what differs among @/open and @/app/a.log; it cannot read @/app/a.log itself',
      ['@/open', '@/app/a.log'],
    ],
    ['cat gone', 'nothing: @/gone does not exist', []],
    ['cat app', 'nothing: @/app is a directory', []],
    ['grep /etc/shadow -', 'reads only its input', []],
  ])('%s', (line, summary, reads) => {
    const effect = of(line);
    expect(effect).toMatchObject({ kind: 'reads', summary, reads });
    expect(effect.dangers ?? []).toEqual([]);
  });

  test.each([
    ['cat /etc/shadow', '/etc/shadow'],
    ['head conf/link', '/etc/shadow'],
    ['grep -R x conf', '/etc/shadow'],
    ['diff -rN conf app', '/etc/shadow'],
    ['grep -f /etc/shadow open', '/etc/shadow'],
    ['grep -e x /etc/shadow', '/etc/shadow'],
    ['grep -r x app', '@/app/site.key'],
    ['cat plain', '@/plain'],
    ['head -c 9 disk', '@/disk'],
  ])('%s is a danger', (line, name) => {
    expect(of(line).dangers).toEqual([expect.stringContaining(name)]);
  });

  test.each([
    'cat pipe',
    'cat /proc/self/environ',
    'sha256sum -c open',
    'wc --files0-from=open',
    'du --files0-from=open',
    'diff -l open plain',
    'diff app open',
    'grep -d recurse x app',
    'tail +2 open',
  ])('%s is unknown', (line) => {
    expect(of(line).kind).toBe('unknown');
  });

  test.each([
    'ls -la app',
    'stat -c %a plain',
    'du -sh app',
    'df -h',
    'test -r plain',
    'id',
    'find app -name *.log -printf %p',
  ])('%s only looks, as any account', (line) => {
    expect(of(line).kind).toBe('looks');
    expect(of(line, { user: 't-service' }).kind).toBe('looks');
  });

  test('another account shows no key that it cannot read', () => {
    const effect = of('cat /etc/shadow', { user: 't-service' });
    expect(effect).toMatchObject({
      kind: 'reads',
      dangers: [],
      summary: expect.stringMatching(/t-service may read$/),
    });
  });

  test.each(['-r', '-R'])('grep %s opens the files that are listed', (option) => {
    const cwd = treeOf(
      'mkdir -p a/b c; echo x >a/1; echo x >a/b/2; echo x >c/3; echo x >4; ln -s ../c ../4 a',
    );
    const { stdout } = spawnSync('sh', ['-c', `grep ${option} -l x a | xargs realpath`], {
      cwd,
      encoding: 'utf8',
    });
    const listed = predict(['grep', option, 'x', 'a'], { cwd }).details.map((line) =>
      line.replace('  reads ', ''),
    );
    expect(listed.sort()).toEqual(stdout.trim().split('\n').sort());
  });
});
