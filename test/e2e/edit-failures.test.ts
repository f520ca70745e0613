import { expect, test } from 'vitest';
import { interruptible, validated } from '../support/edit-faults.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import {
  directory,
  newTag,
  onHost,
  pidsMatching,
  script,
  sh,
  until,
  withMounts,
} from '../support/host.ts';

onHost.each(['gate', 'sudo', 'pkexec'])(
  'promise 10: an edit that fails leaves the old file, through %s',
  (route) => {
    test("a validator's no restores the file, or removes a new one, and returns its words", async () => {
      const notes = directory();
      const judge = `if grep -qr new ${notes}/here/; then echo "bad line"; exit 1; fi`;
      const { edit, make, here, names } = await editing(route, validated(['sh', '-c', judge]));
      const path = make('old');
      sh(`ln -s ${here} ${notes}/here`);
      expect(await edit(path, { content: 'new' })).toMatchObject({
        status: 'rolled_back',
        isError: true,
        stderr: 'bad line\n',
        error: { code: 'rejected' },
      });
      expect([
        (await edit(`${here}/other`, { content: 'new' })).status,
        textOf(path),
        names(),
      ]).toEqual(['rolled_back', 'old', ['app.conf']]);
      expect((await edit(path, { undo: true })).error.code).toBe('no_history');
    });

    test('so does a validator that runs out of time', async () => {
      const tag = newTag();
      const { edit, make, names } = await editing(
        route,
        validated(['sleep', tag], 'timeout_secs = 2'),
      );
      const path = make('old');
      expect(await edit(path, { content: 'new' })).toMatchObject({
        status: 'rolled_back',
        error: { code: 'interrupted' },
      });
      expect([textOf(path), names(), pidsMatching(`sleep ${tag}`)]).toEqual([
        'old',
        ['app.conf'],
        [],
      ]);
    });

    test('and a server that is killed half-way', async () => {
      const { edit, make, server, names } = await editing(route, validated(['sleep', newTag()]));
      const path = make('old');
      void edit(path, { content: 'new' }).catch(() => {});
      await until(() => textOf(path) === 'new');
      process.kill(server.pid, 'SIGKILL');
      await until(() => textOf(path) === 'old' && names().length === 1);
    });

    test.each([
      ['a file', ''],
      ['a hard link', 'ln app.conf hard'],
    ])('and a full disk, for %s', async (_kind, setUp) => {
      const { start, here } = await editing(route);
      const { edit, server } = await start({
        before: withMounts(
          `mount -t tmpfs -o size=64k,mode=755 tmpfs ${here}; cd ${here}; echo old >app.conf; ${setUp || ':'}; cd /`,
        ),
      });
      const { status, stderr } = await edit(`${here}/app.conf`, { content: 'x'.repeat(100_000) });
      expect([status, stderr, textOf(`/proc/${server.pid}/root${here}/app.conf`)]).toEqual([
        'rolled_back',
        expect.stringMatching(/No space left/),
        'old\n',
      ]);
      expect((await edit(`${here}/app.conf`, { content: 'x'.repeat(40_000) })).status).toBe(
        'changed',
      );
    });
  },
);

onHost.each(['gate', 'sudo'])('validators, through %s', (route) => {
  test("every matching rule's is run, and one with {draft} before the file is touched", async () => {
    const notes = directory();
    const early = script(
      `cat "$1" ${notes}/file >>${notes}/seen; echo "no: \${1##*/}"; ! grep -q bad "$1"`,
    );
    const late = editRule(
      'ask',
      `otherwise = true\nvalidate = ["sh", "-c", "echo ' late' >>${notes}/seen"]`,
    );
    const { edit, make } = await editing(route, validated([early, '{draft}']) + late);
    const path = make('old');
    sh(`ln -s ${path} ${notes}/file`);
    expect([
      (await edit(path, { content: 'bad ' })).stderr,
      (await edit(path, { content: 'good ' })).status,
    ]).toEqual(['no: app.conf\n', 'changed']);
    expect(textOf(`${notes}/seen`)).toBe('bad oldoldoldgood old late\n');
  });

  test("one that is missing denies, unless it is a preset's", async () => {
    const { edit, make } = await editing(route, validated(['no-such-checker']));
    expect((await edit(make('old'), { content: 'new' })).error.code).toBe('not_found');
    const withPreset = await editing(route, '', { top: 'presets = ["config-files"]' });
    sh('mkdir -p /etc/httpd');
    expect(
      (await withPreset.edit('/etc/httpd/x.conf', { content: 'x', dry_run: true })).decision,
    ).toBe('ask');
  });
});

onHost.each([
  ['root', 'KILL', ['changed new', 'lost new', 'lost old']],
  ['sudo', 'KILL', ['changed new', 'lost new', 'lost old']],
  ['sudo', 'TERM', ['changed new', 'rolled_back old']],
])('promise 10: through %s, a %s at each step leaves the file whole', (route, signal, expected) => {
  test('old or new, as the result says, and a new one can be undone', {
    timeout: 120_000,
  }, async () => {
    const { start, make, names } = await editing(route, validated(['true']));
    const edit = interruptible(route, start, make('old'));
    const seen = new Set();
    for (let step = 1, isOver = false; !isOver; step++) {
      const { status, content, isReached } = await edit({ content: 'new' }, step, signal);
      // A script whose outer shell has gone may report too late, and then the result says that it
      // does not know.
      seen.add(`${signal === 'TERM' && status === 'lost' ? 'rolled_back' : status} ${content}`);
      if (content === 'new')
        expect(await edit({ undo: true }), `step ${step}`).toMatchObject({
          status: 'changed',
          content: 'old',
        });
      isOver = !isReached;
    }
    expect([[...seen].sort(), names()]).toEqual([expected, ['app.conf']]);
    expect((await edit({ undo: true })).error.code).toBe('no_history');
  });
});
