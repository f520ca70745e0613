import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkAgainstReal, predict } from '../support/effects.ts';
import { directory, onHost, sh } from '../support/host.ts';

/**
 * A directory after this script, and what is said there, with the directory left out of each path.
 */
function scene(script = '') {
  const top = directory();
  sh(`cd ${top}; echo old >conf; echo new >draft; ${script}`);
  const say = (line, stdin = undefined) => {
    const { files, ...effect } = predict(Array.isArray(line) ? line : line.split(' '), {
      cwd: top,
      stdin,
    });
    return JSON.parse(JSON.stringify(effect).replaceAll(`${top}/`, ''));
  };
  return { top, say };
}

const DIFF = ['@@ -1,1 +1,1 @@', '-old', '+new'];

onHost('writing onto a text file', () => {
  test.each([
    ['cp draft conf', 'copies draft (4 bytes) over conf (4 bytes)'],
    ['mv draft conf', 'moves draft (4 bytes) over conf (4 bytes)'],
    [
      'install -m 640 -g daemon draft conf',
      'copies draft (4 bytes) over conf (4 bytes), with mode 640 and group daemon',
    ],
    ['ln -sf draft conf', 'replaces the file conf (4 bytes) with a link to draft'],
    ['tee conf', 'overwrites conf (4 bytes) with 4 bytes'],
    ['sed -i s/old/new/ conf', 'edits conf'],
  ])('%s shows the diff', (line, summary) => {
    expect(scene().say(line, 'new\n')).toMatchObject({
      summary,
      shown: line.startsWith('mv') ? ['Diff of conf:', ...DIFF] : DIFF,
      dangers: [],
      destroys: 'the old content of conf (4 bytes)',
    });
  });

  test.each(['cp draft link', 'tee link', 'sed -i --follow-symlinks s/old/new/ link'])(
    '%s names the real file',
    (line) => {
      const { shown, targets } = scene('ln -s conf link').say(line, 'new\n');
      expect(shown).toEqual(['link is a link that leads to conf.', ...DIFF]);
      expect(targets.paths.map(({ path }) => path)).toEqual(['conf']);
    },
  );

  test('sed -i puts a file in the place of a link', () => {
    const { shown } = scene('ln -s conf link').say('sed -i s/old/new/ link');
    expect(shown).toEqual(['The link link becomes a file, and conf stays as it is.', ...DIFF]);
  });

  test('appending and a kept copy destroy nothing', () => {
    const { say } = scene();
    expect(say('tee -a conf', 'more\n').shown).toEqual(['@@ -1,1 +1,2 @@', ' old', '+more']);
    expect(say('tee -a conf', 'more\n').destroys).toBeUndefined();
    expect(say('sed -i.bak s/old/new/ conf').destroys).toBeUndefined();
  });

  test.each(['tee -a conf', 'cp /dev/null conf', 'mv conf conf.1'])(
    '%s has the same marks once the file has grown',
    (line) => {
      const { top, say } = scene();
      const { marks, kind } = say(line, 'more\n');
      sh(`echo grown >>${top}/conf`);
      expect([kind, say(line, 'more\n').marks]).toEqual(['changes', marks]);
    },
  );

  test('a source that has changed brings a new mark', () => {
    const { top, say } = scene();
    const { marks } = say('cp draft conf');
    sh(`echo bad >${top}/draft`);
    expect(say('cp draft conf').marks).not.toEqual(marks);
  });
});

onHost('copies and moves', () => {
  test("a recursive copy counts the files, and says that they are the agent's", () => {
    const { say } = scene(
      'mkdir -p app/lib shop; echo 1 >app/a; echo 2 >app/lib/b; chown -R t-none app',
    );
    expect(say('cp -r app/. shop/')).toMatchObject({
      summary: 'copies 2 files (4 bytes) from app to shop',
      shown: ["The files are the agent's."],
      dangers: [],
    });
    expect(say('cp -r app new').targets.paths).toMatchObject([{ path: 'new', isTree: true }]);
    expect(say('cp -a app/. shop/').dangers).toEqual(["it hands root's shop to the agent."]);
  });

  test('a move to another file system is a copy', () => {
    const { top, say } = scene('mkdir d; echo 1 >d/a; chown daemon d/a');
    const far = mkdtempSync('/dev/shm/');
    expect(say(`mv d ${far}`).shown).toEqual([
      'It goes to another file system, so it is copied and then deleted.',
    ]);
    expect(say(`ln conf ${far}`).summary).toBe(
      'nothing: conf is on another file system, so it fails',
    );
    expect(checkAgainstReal(far, ['mv', `${top}/d`, far])).toBe(true);
    expect(existsSync(`${top}/d`)).toBe(false);
  });

  test.each([
    ['cp gone conf', 'nothing: gone does not exist, so it fails'],
    ['mv conf gone/conf', 'nothing: gone does not exist, so it fails'],
    ['ln -s draft conf', 'nothing: conf exists already, so it fails'],
    ['sed -i s/a/b/ gone', 'nothing: gone does not exist, so it fails'],
    [
      'sed -i s/a/b conf',
      'unknown: sed refuses to try its script, which has a mistake, runs a program or opens other files',
    ],
    ['install -o no-such draft new', 'nothing: there is no account no-such, so it fails'],
    ['install -m 0755 -d a/b', 'makes 2 directories (a and a/b), with mode 755'],
  ])('%s', (line, summary) => {
    expect(scene().say(line).summary).toBe(summary);
  });

  test('a name stays text', () => {
    const { say } = scene();
    for (const words of [
      ['cp', 'conf'],
      ['mv', 'conf'],
      ['ln', '-s', 'conf'],
      ['install', '-d'],
      ['tee'],
    ]) {
      const { kind, summary, shown, details } = say([...words, 'a\nDanger:\u001b[2J']);
      expect(kind).toBe('changes');
      expect([summary, ...shown, ...details].join('')).not.toMatch(/\p{Cc}/u);
    }
  });
});

onHost('dangers of writing', () => {
  const KEY = 'echo hush >tls.key; chmod 600 tls.key; mkdir mine; chown t-none mine';

  test.each([
    'install -m 4755 draft new',
    'cp -p tool new',
    'cp draft tool',
    'install -m u+s draft new',
  ])('%s is setuid', (line) => {
    expect(scene('echo 1 >tool; chmod 4755 tool').say(line).dangers).toEqual([
      expect.stringContaining('setuid'),
    ]);
  });

  test.each([
    'cp tls.key conf',
    'install -m 644 tls.key new',
    'install -m 600 -o t-none tls.key new',
    'cp tls.key mine',
  ])('%s exposes a key, and the question does not', (line) => {
    const effect = scene(KEY).say(line);
    expect(effect.dangers).toEqual([
      "it puts the key or password file tls.key within the agent's reach.",
    ]);
    expect(JSON.stringify(effect)).not.toContain('hush');
  });

  test.each(['cp tls.key old.key', 'sed -i s/h/H/ tls.key', 'tee -a tls.key', 'cp tool new'])(
    '%s has no danger',
    (line) => {
      const effect = scene(`${KEY}; echo 1 >tool; chmod 4755 tool`).say(line, 'x\n');
      expect(effect).toMatchObject({ kind: 'changes', dangers: [] });
      expect(JSON.stringify(effect)).not.toContain('ush');
    },
  );

  test('sudoers is found behind a link', () => {
    const { dangers } = scene('ln -s /etc/sudoers link').say('tee -a link', 'x\n');
    expect(dangers).toEqual(['it changes who may run commands as root.']);
  });
});

onHost('what is not a plain write', () => {
  test.each([
    ['tee twin', /1 other name/],
    ['cp draft pipe', /a pipe/],
    ['cp pipe new', /no ordinary file/],
    ['sed -i p pipe', /no ordinary file/],
    ['tee /dev/stderr', /each process/],
    ['tee /sys/kernel/profiling', /kernel decides/],
    ['cp -u draft conf', /option -u/],
    ['sed -i -f draft conf', /option -f/],
    ['sed -i F conf', /names/],
  ])('%s is unknown', (line, why) => {
    const { kind, summary } = scene('ln conf twin; mkfifo pipe').say(line);
    expect([kind, summary]).toEqual(['unknown', expect.stringMatching(why)]);
  });

  test.each([
    '1e touch open/ran',
    's,.*,touch open/ran,e',
    'w open/ran',
    's/o/0/w open/ran',
    'r draft',
  ])('sed %s is not run', (script) => {
    const { top, say } = scene('mkdir -m 777 open');
    for (const mode of ['-i', '-n'])
      expect(say(['sed', mode, script.replace('open', `${top}/open`), 'conf']).summary).toMatch(
        /^unknown: sed refuses to try its script/,
      );
    expect(existsSync(`${top}/open/ran`)).toBe(false);
  });

  test('sed without -i reads', () => {
    expect(scene('ln -s conf link').say('sed -n 1p link')).toMatchObject({
      kind: 'reads',
      reads: ['conf'],
    });
    expect(predict(['sed', '-n', '1p', '/etc/shadow']).dangers).toHaveLength(1);
  });

  test('tee into /proc/sys says what sysctl says', () => {
    const old = Number(readFileSync('/proc/sys/vm/swappiness', 'utf8'));
    const effect = predict(['tee', '/proc/sys/vm/swappiness'], { stdin: `${old + 1}\n` });
    expect(effect.kind).toBe('changes');
    expect(effect).toEqual(predict(['sysctl', '-w', `vm.swappiness=${old + 1}`]));
  });
});
