import { appendFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { historyOf } from '../../src/core/edit/history.ts';
import { accessOf, beforeTools, inGerman, validated } from '../support/edit-faults.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import { directory, file, onHost, runAs, sh, until, withMounts } from '../support/host.ts';

const ANYWHERE = `all = { path_under = "/" }\n${editRule('allow', '', '{all}')}`;

/** A directory to edit, whose validator is a script that finds the directory's files in `$1`. */
async function judged(route, body, ...more) {
  const notes = directory();
  const session = await editing(
    route,
    validated(['sh', '-c', body, notes, `${notes}/here`, ...more]),
  );
  sh(`ln -s ${session.here} ${notes}/here`);
  return { ...session, notes };
}
const REJECT_BAD = '! grep -q bad "$1/app.conf"';
const WAIT = 'touch "$0/waiting"; until [ -e "$0/go" ]; do sleep 0.05; done';

/** Words that run the rest with these programs gone from /usr/bin. */
function without(tools, more = '') {
  const [upper, work] = [directory(), directory()];
  return withMounts(`mount -t overlay overlay -o lowerdir=/usr/bin,upperdir=${upper},workdir=${work} /usr/bin
${more}
cd /usr/bin; rm ${tools}; cd /`);
}
const BUSYBOX = 'for tool in cp ls; do /bin/busybox ln -sf /bin/busybox /usr/bin/$tool; done';
const ACL_TOOLS = 'getfacl setfacl getfattr';

onHost.each(['gate', 'sudo'])('promise 10: nothing is lost, through %s', (route) => {
  test.each([
    ['in a locale that groups digits with a dot', () => ({ before: inGerman() }), () => {}],
    [
      'after the clock was set back',
      () => ({}),
      (path) => sh(`touch -t 209901010000 ${historyOf(path)}/[0-9]*`),
    ],
  ])('the last ten of twelve edits are undone, %s', async (_kind, options, afterTen) => {
    const { edit, make } = await editing(route, editRule('allow'), options());
    const [path, seen] = [make('0'), []];
    for (let count = 1; count <= 12; count++) {
      await edit(path, { content: `${count}` });
      if (count === 10) afterTen(path);
    }
    while ((await edit(path, { undo: true })).status === 'changed') seen.push(textOf(path));
    expect(seen.join(' ')).toBe('11 10 9 8 7 6 5 4 3 2');
  });

  test('the original is kept when another tool appends while a failing validator runs', async () => {
    const { edit, make, notes } = await judged(route, `${WAIT}; ${REJECT_BAD}`);
    const path = make('original\n');
    const result = edit(path, { content: 'bad\n' });
    await until(() => existsSync(`${notes}/waiting`));
    appendFileSync(path, 'theirs\n');
    writeFileSync(`${notes}/go`, '');
    expect([(await result).status, textOf(path)]).toEqual(['lost', 'bad\ntheirs\n']);
    const kept = readdirSync(historyOf(path)).filter((name) => /^\d/.test(name));
    expect(kept.map((name) => textOf(`${historyOf(path)}/${name}`))).toEqual(['original\n']);
  });

  test.each([
    ['the new version', 'original', 'file_changed'],
    ['the old one again', 'bad', 'overtaken'],
  ])(
    "another tool's change stays, if it comes while %s is made ready",
    async (_kind, present, code) => {
      const { start, make, here } = await judged(route, REJECT_BAD);
      const path = make('original\n');
      const append = `case $3 in ${here}/*) ! grep -q ${present} ${path} || echo theirs >>${path} ;; esac`;
      const { edit } = await start({ before: beforeTools(['cp'], append) });
      const { error } = await edit(path, { content: 'bad\n' });
      expect([error.code, textOf(path)]).toEqual([code, `${present}\ntheirs\n`]);
    },
  );

  test('a draft cannot be edited, and what lands is what was asked for even if a validator changes it', async () => {
    const notes = directory();
    const validate = [
      'sh',
      '-c',
      `echo "$1" >$0/draft; ${WAIT}; echo other >"$1"`,
      notes,
      '{draft}',
    ];
    const { edit, make, here } = await editing(route, ANYWHERE + validated(validate));
    const path = make('old');
    const result = edit(path, { content: 'new' });
    await until(() => existsSync(`${notes}/waiting`));
    for (const ours of [textOf(`${notes}/draft`).trim(), `${here}/.sudo39-edit-0/new`])
      expect((await edit(ours, { content: 'other' })).error.code).toBe('denied_by_rule');
    writeFileSync(`${notes}/go`, '');
    expect([(await result).status, textOf(path)]).toEqual(['changed', 'new']);
  });

  test('a lock whose process id is in use again blocks nothing, and its takers never overlap', async () => {
    const { start, make, notes } = await judged(
      route,
      'mkdir $0/in || touch $0/both; sleep 0.3; rmdir $0/in',
    );
    const [letters, agents] = [[...'abc'], await Promise.all([start(), start(), start()])];
    const path = make('abc');
    await agents[0].edit(path, { content: 'abc.' });
    mkdirSync(`${historyOf(path)}/lock.1.12345.0/draft`, { recursive: true });
    sh(`ln -s 1 ${historyOf(path)}/lock`);
    expect((await agents[0].edit(path, { undo: true })).status).toBe('changed');
    mkdirSync(`${historyOf(path)}/lock.1.12345.0`);
    const results = await Promise.all(
      letters.map((old, at) => agents[at].edit(path, { old, new: old.toUpperCase() })),
    );
    const expected = letters.map((old, at) =>
      results[at].status === 'changed' ? old.toUpperCase() : old,
    );
    expect([textOf(path), existsSync(`${notes}/both`)]).toEqual([expected.join(''), false]);
  });

  test("the other engine's lock is respected", async () => {
    const { edit, make, notes } = await judged(route, WAIT);
    const [path, other] = [
      make('old'),
      await editing(route === 'gate' ? 'sudo' : 'gate', ANYWHERE),
    ];
    const result = edit(path, { content: 'new' });
    await until(() => existsSync(`${notes}/waiting`));
    const { error } = await other.edit(path, { content: 'other' });
    writeFileSync(`${notes}/go`, '');
    expect([error?.code, (await result).status]).toEqual(['edit_under_way', 'changed']);
    expect([(await other.edit(path, { undo: true })).status, textOf(path)]).toEqual([
      'changed',
      'old',
    ]);
  });

  test('a validator that reads the whole directory, as Apache does, sees no copy', async () => {
    const { edit, make, notes } = await judged(
      route,
      `(cd $1; find . ! -name .) >>$0/seen; ${REJECT_BAD}`,
    );
    const path = make('old');
    const statuses = [];
    for (const input of [{ content: 'new' }, { content: 'bad' }, { undo: true }])
      statuses.push((await edit(path, input)).status);
    expect([statuses, textOf(`${notes}/seen`)]).toEqual([
      ['changed', 'rolled_back', 'changed'],
      './app.conf\n'.repeat(4),
    ]);
  });
});

onHost.each(['gate', 'sudo'])('promise 10: nothing leaks, through %s', (route) => {
  test.each([
    ["the host's tools", () => []],
    ['no tools for access lists', () => without(ACL_TOOLS)],
    ['busybox', () => without('getfattr', BUSYBOX)],
    ['busybox and no tools for access lists', () => without(ACL_TOOLS, BUSYBOX)],
  ])("a file keeps its access under a directory's default list, with %s", async (_kind, before) => {
    const { start, make, here } = await judged(route, REJECT_BAD);
    const path = make('old', { mode: 0o640 });
    sh(`setfacl -d -m u:t-none:r ${here}`);
    const { edit } = await start({ before: before() });
    for (const list of ['u::rw,g::r,o::-', 'u::rw,u:t-service:rw,g::-,o::-']) {
      sh(`setfacl --set ${list} ${path}`);
      const access = accessOf(path);
      for (const [input, status] of [
        [{ content: 'new' }, 'changed'],
        [{ content: 'bad' }, 'rolled_back'],
        [{ undo: true }, 'changed'],
      ])
        expect([(await edit(path, input)).status, accessOf(path)]).toEqual([status, access]);
    }
    expect((await runAs('t-none', ['cat', path])).stderr).toMatch(/Permission denied/);
  });

  test("root's file in a directory that all can write is denied", async () => {
    const { edit, make, here } = await editing(route);
    const path = make('old');
    sh(`chmod 1777 ${here}`);
    expect([(await edit(path, { content: 'new' })).error.code, textOf(path)]).toEqual([
      'user_writable',
      'old',
    ]);
  });

  test('a link through a missing directory gets one answer, whatever the file behind it holds', async () => {
    const { edit, here, user } = await editing(route);
    const link = `${directory(user)}/link`;
    sh(
      `ln -s ${file('secret', { mode: 0o600 })} ${here}/key; ln -s /missing/..${here}/key ${link}`,
    );
    const [right, wrong] = [
      await edit(link, { old: 'secret', new: 'x' }),
      await edit(link, { old: 'no', new: 'x' }),
    ];
    expect([right.status, right.error]).toEqual(['denied', wrong.error]);
  });

  test.each([
    ['CRLF', Buffer.from('  password one\r\nkey two\r\n')],
    ['no final line break', Buffer.from('password one\nkey two')],
    ['UTF-16', Buffer.from('\ufeffpassword one\r\nkey two\r\n', 'utf16le')],
    ['no ASCII at all', 'пароль\n'],
  ])('a validator cannot quote either version of a closed file with %s', async (_kind, content) => {
    const quote =
      'echo fault; for each in "$0/was" "$1/app.conf"; do tr -d "\\r" <"$each" | sed "s/^/at: /"; echo; done';
    const { edit, make, notes } = await judged(route, `${quote}; ${REJECT_BAD}`);
    writeFileSync(`${notes}/was`, content);
    const { status, stderr } = await edit(make(content, { mode: 0o600 }), {
      content: 'bad three\n',
    });
    expect([status, stderr]).toEqual(['rolled_back', expect.stringMatching(/^fault\n/)]);
    expect(stderr.replaceAll('\0', '')).not.toMatch(/one|two|three|пароль/);
  });

  test('a file that all can read counts as readable where head is not in /usr/bin', async () => {
    const { start, make } = await judged(route, '! grep bad "$1/app.conf"');
    const { edit } = await start({
      before: without(
        'head',
        'mount -t tmpfs -o mode=755 tmpfs /usr/local/bin; cp /usr/bin/head /usr/local/bin',
      ),
    });
    const { decision, error } = await edit(make('old'), {
      old: 'missing',
      new: 'x',
      dry_run: true,
    });
    expect([decision, error?.code]).toEqual(['deny', 'old_absent']);
  });
});
