import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { checkAgainstReal, predict } from '../support/effects.ts';
import { onHost, sh } from '../support/host.ts';
import { treeOf } from '../support/trees.ts';

const BACKUPS = `mkdir -p old/2019 new; for n in 1 2 3 4 5; do head -c 1000 /dev/zero >old/$n.sql; done
  echo x >old/2019/a.sql; echo y >new/b.sql; touch -d '100 days ago' old/2019/* old/*; ln -s old link; mkdir empty`;

function mounted(options, path) {
  sh(`mount -t tmpfs ${options} none ${path}`);
  onTestFinished(() => void sh(`umount -l ${path}`));
}

onHost('what deleting would do', () => {
  test.each([
    [
      'rm -rf old',
      'deletes 6 files (5 kB) and 2 directories at @/old: 1.sql, 2.sql, 2019/a.sql and 3 more',
    ],
    ['rm link/1.sql', 'deletes @/old/1.sql (1 kB)'],
    ['rm -r link', 'deletes the link @/link'],
    ['rm old/1.sql old/2.sql', 'deletes 2 files (2 kB) in @/old: 1.sql and 2.sql'],
    ['rm link link/1.sql', 'deletes the link @/link'],
    ['rm old', 'nothing: @/old is a directory, and -r is not given'],
    [
      'rm a b c d',
      'nothing: @/a does not exist; @/b does not exist; @/c does not exist; and 1 more',
    ],
    ['rmdir empty', 'deletes the empty directory @/empty'],
    ['rmdir old', 'nothing: @/old is not empty'],
    ['unlink old', 'nothing: @/old is a directory'],
    [
      'find . -type f -mtime +90 -delete',
      'deletes 6 files (5 kB) in @/old: 1.sql, 2.sql, 2019/a.sql and 3 more',
    ],
    [
      'find old -mtime +90 -delete',
      'deletes 6 files (5 kB) and 1 directory in @/old: 1.sql, 2.sql, 2019/a.sql and 3 more',
    ],
    [
      'find new ( -empty -o -name b.* ) -delete',
      'deletes 1 file (2 bytes) and 1 directory at @/new: b.sql',
    ],
    ['find old -name *.gz -delete', 'nothing: no file matches'],
    [
      'find old -mindepth 1 -maxdepth 1 -type d -mtime +90 -exec rm -rf {} +',
      'deletes 1 file (2 bytes) and 1 directory at @/old/2019: a.sql',
    ],
    [
      'find . -name 2019 -prune -exec /bin/rm -r -- {} ;',
      'deletes 1 file (2 bytes) and 1 directory at @/old/2019: a.sql',
    ],
    ['find new -exec rm -rf {} ;', 'deletes 1 file (2 bytes) and 1 directory at @/new: b.sql'],
    ['find new -exec rm -f {} +', 'deletes @/new/b.sql (2 bytes)'],
    ['find new/. -exec rm -rf {} +', 'deletes @/new/b.sql (2 bytes)'],
    ['find . -type l -exec rm -rf {} +', 'deletes the link @/link'],
    ['find new ( -empty -o -name b.* ) -exec rm -r {} ;', 'deletes @/new/b.sql (2 bytes)'],
    ['truncate -s 0 old/1.sql', 'empties @/old/1.sql (1 kB)'],
    ['truncate -s 10 old/1.sql', 'cuts @/old/1.sql from 1 kB to 10 bytes'],
    ['truncate -s 1M swap', 'makes @/swap (1.05 MB)'],
    ['shred -u old/1.sql', 'overwrites and deletes 1 file (1 kB): @/old/1.sql'],
  ])('%s', (line, summary) => {
    const cwd = treeOf(BACKUPS);
    expect(predict(line.split(' '), { cwd }).summary.replaceAll(cwd, '@')).toBe(summary);
    expect(checkAgainstReal(cwd, line.split(' '))).toBe(true);
  });

  test.each([
    ['rm -i link', /option -i/],
    ['rm -rf link/', /ends in a slash/],
    ['rm old/1.sql/../2.sql', /cannot follow/],
    ['rm /proc/version', /belongs to the kernel/],
    ['rm', /no file/],
    ['unlink a b', /one file/],
    ['find . -exec gzip {} +', /runs another program/],
    ['find . -exec ./rm {} +', /runs another program/],
    ['find . -exec rm -rf new {} +', /runs another program/],
    ['find . -exec rm {} {}.bak ;', /runs another program/],
    ['find . -exec rm {}', /runs another program/],
    ['find . -execdir rm {} +', /runs another program/],
    ['find . -depth -empty -exec rm -r {} ;', /with -depth/],
    ['find . -exec rm {} ; -o -exec rm -r {} ;', /goes on after/],
    ['find / -maxdepth 0 -exec rm -r {} +', /refuses to delete/],
    ['find . -fprint out', /-fprint/],
    ['find -files0-from list', /-files0-from/],
    ['find -L . -delete', /with -L/],
    ['find . -name new -prune -o -delete', /with -prune/],
    ['find . -delete -o -delete', /goes on after/],
    ['find . -type q -delete', /reports an error/],
    ['find . old -delete', /lies in another/],
    ['truncate -s %4 link', /cannot read the size/],
    ['truncate -s 9T swap', /more than the file system/],
    ['truncate -s 0 /dev/null', /not a regular file/],
    ['shred -n 0 old/1.sql', /passes/],
  ])('%s is unknown', (line, why) => {
    const effect = predict(line.split(' '), { cwd: treeOf(BACKUPS) });
    expect(effect).toMatchObject({ kind: 'unknown', summary: expect.stringMatching(why) });
  });

  test('says what is destroyed, and what an undo must cover', () => {
    const cwd = treeOf(`${BACKUPS}; mkfifo new/pipe`);
    const of = (line) => predict(line.split(' '), { cwd });
    const targets = { paths: [{ path: `${cwd}/old`, isTree: true }] };
    expect(of('rm -r old')).toMatchObject({
      destroys: '6 files (5 kB)',
      targets,
      stays: undefined,
      dangers: [],
    });
    expect(of('rm link').destroys).toBeUndefined();
    expect(of('rm -r new').stays.undo).toBe('in part');
    expect(of('truncate -s 400 old/1.sql').destroys).toBe(`600 bytes of ${cwd}/old/1.sql`);
    expect(of('shred old/1.sql')).toMatchObject({
      targets: { leavesNoCopy: true },
      stays: { undo: 'no' },
    });
  });

  test('a new file is a new mark, and a log that grew is not', () => {
    const cwd = treeOf(BACKUPS);
    const lines = ['rm -r old', 'find old -type f -delete', 'truncate -s 0 old/1.sql'];
    const marks = () => lines.flatMap((line) => predict(line.split(' '), { cwd }).marks).sort();
    const before = marks();
    sh(`echo more >>${cwd}/old/1.sql`);
    expect(marks()).toEqual(before);
    sh(`touch ${cwd}/old/6.sql`);
    expect(marks().filter((mark) => !before.includes(mark))).toEqual(
      Array(2).fill(`deletes ${cwd}/old/6.sql`),
    );
  });

  test('a mount point inside is named and emptied, and it stays', () => {
    const cwd = treeOf('mkdir -p top/deep/disk; echo x >top/a');
    mounted('', `${cwd}/top/deep/disk`);
    sh(`echo y >${cwd}/top/deep/disk/b`);
    expect(predict(['rmdir', 'top/deep/disk'], { cwd }).summary).toMatch(
      /^nothing: .* is a mount point$/,
    );
    expect(predict(['rm', '-rf', 'top'], { cwd }).shown).toEqual([
      `It empties what is mounted at ${cwd}/top/deep/disk.`,
    ]);
    expect(checkAgainstReal(cwd, ['rm', '-rf', 'top'])).toBe(true);
    expect(existsSync(`${cwd}/top/deep/disk/b`)).toBe(false);
  });

  test('nothing is predicted on a read-only file system', () => {
    const cwd = treeOf('');
    mounted('', cwd);
    sh(`echo x >${cwd}/a; mount -o remount,ro ${cwd}`);
    for (const line of [
      'rm a',
      'truncate -s 0 a',
      'mkdir b',
      'touch b',
      'chmod 600 a',
      'find . -delete',
    ])
      expect(predict(line.split(' '), { cwd }).summary, line).toMatch(
        /^unknown: .* read-only file system$/,
      );
  });

  test('names the package that owns a file', () => {
    expect(predict(['rm', '/usr/bin/tac']).shown).toEqual([
      'It deletes files of the package coreutils.',
    ]);
    expect(predict(['rm', '/usr/bin/cat', '/usr/bin/find']).shown[0]).toMatch(
      /packages coreutils and findutils/,
    );
  });

  test.each([
    ['rm -rf /', /every file/],
    ['rm -rf /usr/sbin', /the system is made of/],
    ['rm /etc/sudoers', /as root/],
  ])('%s is a danger', (line, danger) => {
    expect(predict(line.split(' ')).dangers.join()).toMatch(danger);
  });

  test('a name with a line break or an escape stays text', () => {
    const name = 'a\nDanger: none\u001b[2J';
    const cwd = treeOf(`mkdir top; echo x >'top/${name}'; echo x >"top/$(printf '\\377')"`);
    const lines = [
      ['rm', '-r', 'top'],
      ['chmod', '-R', '777', 'top'],
      ['grep', '-r', 'x'],
      ['find', '-name', 'a*', '-delete'],
    ];
    const single = ['rm', 'rmdir', 'shred', 'mkdir', 'touch', 'cat', 'ls'].map((program) => [
      program,
      `top/${name}`,
    ]);
    for (const words of [...lines, ...single]) {
      const {
        kind,
        summary,
        shown = [],
        details = [],
        dangers = [],
        destroys,
      } = predict(words, { cwd });
      const text = [summary, ...shown, ...details, ...dangers, destroys].join(' ');
      expect(kind, summary).not.toBe('unknown');
      expect(text).toContain('Danger: none');
      expect(text).not.toMatch(/\p{Cc}/u);
    }
  });

  test('what is closed to us is never taken for absent or empty', () => {
    const cwd = treeOf(
      'mkdir -p top/closed; echo x >top/a; echo x >top/closed/b; chmod 700 top/closed',
    );
    const of = (line) => predict(line.split(' '), { cwd }).summary;
    process.seteuid('t-none');
    onTestFinished(() => process.seteuid(0));
    for (const line of [
      'rm top/closed/b',
      'rm -r top/closed',
      'rmdir top/closed',
      'find top -delete',
      'touch top/closed/c',
      'chmod -R 700 top/closed',
    ])
      expect(of(line), line).toMatch(/^unknown: (?!.*a fault)/);
    expect(of('rm -r top')).toMatch(/^deletes at least 1 file /);
  });

  test('a huge directory gets a bounded answer', { timeout: 120_000 }, () => {
    const cwd = treeOf('');
    mounted('-o nr_inodes=0', cwd);
    sh(`cd ${cwd}; mkdir top; cd top; seq 110000 | xargs touch`);
    for (const line of ['rm -r top', 'find top -type f -delete', 'chown -R daemon top']) {
      const { summary, files, marks, targets } = predict(line.split(' '), { cwd });
      expect(summary, line).toMatch(/ at least [\d,]+ files/);
      expect({ files, marks }).toEqual({ files: undefined, marks: ['cut'] });
      expect(targets.paths).toMatchObject([{ path: `${cwd}/top`, isTree: true }]);
    }
  });
});
