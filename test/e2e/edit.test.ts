import { createHash } from 'node:crypto';
import { existsSync, lstatSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { connect, UNSAFE } from '../support/client.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import {
  directory,
  file,
  onHost,
  PASSWORD,
  runAs,
  script,
  sh,
  withMounts,
} from '../support/host.ts';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const REPLACE = { old: 'port 80', new: 'port 81' };

onHost.each(['gate', 'sudo', 'doas', 'pkexec', 'root'])(
  'promise 10: an edit can be undone, through %s',
  (route) => {
    test('it creates, replaces and writes a file, and undo walks back to none', async () => {
      const { edit, here, names, records } = await editing(route);
      const path = `${here}/it's $(new).conf`;
      expect(await edit(path, { content: 'port 80\n' })).toMatchObject({
        status: 'changed',
        isError: false,
        launcher: route === 'root' ? 'none' : route,
      });
      expect(statSync(path)).toMatchObject({ uid: 0, mode: 0o100644 });
      expect([(await edit(path, REPLACE)).status, textOf(path)]).toEqual(['changed', 'port 81\n']);
      expect(await edit(path, { content: 'port 81\n' })).toMatchObject({
        status: 'unchanged',
        isError: false,
      });
      expect([(await edit(path, { content: '' })).status, textOf(path)]).toEqual(['changed', '']);
      for (const earlier of ['port 81\n', 'port 80\n'])
        expect([(await edit(path, { undo: true })).status, textOf(path)]).toEqual([
          'changed',
          earlier,
        ]);
      expect([(await edit(path, { undo: true })).status, names()]).toEqual(['changed', []]);
      expect(await edit(path, { undo: true })).toMatchObject({
        status: 'invalid',
        error: { code: 'no_history' },
      });
      expect(records().filter(({ event }) => event === 'finish')[1]).toMatchObject({
        program: 'sudo39_edit',
        edit: 'replace',
        edit_status: 'changed',
        before_sha256: sha256('port 80\n'),
        after_sha256: sha256('port 81\n'),
        after_bytes: 8,
      });
      expect(JSON.stringify(records())).not.toContain('port 8');
    });

    test.each([0o644, 0o640])(
      'all else is kept of a file with mode %o: owner, access list, attributes and bytes',
      async (mode) => {
        const { edit, make, names } = await editing(route);
        const [before, after] = ['port 80', 'port 81'].map(
          (middle) => `caf\xe9\0\r\n${middle}\r\nlast`,
        );
        const path = make(Buffer.from(before, 'latin1'), { owner: 't-service', mode });
        sh(`setfacl -m u:t-none:r ${path}; setfattr -n user.note -v kept ${path}`);
        const attributes = () =>
          sh(
            `stat -c '%U %G %a' ${path}; getfacl -p ${path}; getfattr --absolute-names -d ${path}`,
          );
        const [known, { ino }] = [attributes(), statSync(path)];
        expect([(await edit(path, REPLACE)).status, textOf(path), attributes(), names()]).toEqual([
          'changed',
          after,
          known,
          ['app.conf'],
        ]);
        expect(statSync(path).ino).not.toBe(ino);
        expect([(await edit(path, { undo: true })).status, textOf(path), attributes()]).toEqual([
          'changed',
          before,
          known,
        ]);
      },
    );
  },
);

onHost.each(['gate', 'sudo'])('edits through %s', (route) => {
  test.each([0o644, 0o600])('old must stand exactly once, in a file with mode %o', async (mode) => {
    const { edit, make } = await editing(route);
    const path = make('baaa port 80 port 80 end', { mode });
    const codes = [];
    for (const old of ['port 90', 'port 80', 'aa', '\u0016']) {
      const { status, error } = await edit(path, { old, new: 'x' });
      codes.push(`${status} ${error.code}`);
    }
    expect(codes).toEqual([
      'invalid old_absent',
      'invalid old_twice',
      'invalid old_twice',
      'invalid old_absent',
    ]);
    for (const old of ['b', ' end']) await edit(path, { old, new: '' });
    expect(textOf(path)).toBe('aaa port 80 port 80');
  });

  test('lines written with \\n fit a file with CRLF, and a new file gets its permissions', async () => {
    const { edit, make, here } = await editing(route);
    const path = make('a\r\nb\r\n');
    expect(await edit(path, { old: 'a\nb', new: 'a\nx\nb', permissions: '0600' })).toMatchObject({
      note: expect.stringMatching(/keeps its permissions/),
    });
    await edit(`${here}/key`, { content: 'x', permissions: '0600' });
    expect([textOf(path), statSync(path).mode, statSync(`${here}/key`).mode]).toEqual([
      'a\r\nx\r\nb\r\n',
      0o100644,
      0o100600,
    ]);
  });

  test('a link inside the directory stays, one that leads out is denied, and hard links stay one file', async () => {
    const { edit, make, here } = await editing(route);
    const [path, outside] = [make('port 80'), file('port 80')];
    sh(`cd ${here}; ln -s app.conf in; ln -s ${outside} out; ln app.conf hard`);
    expect((await edit(`${here}/in`, REPLACE)).status).toBe('changed');
    expect([
      textOf(path),
      textOf(`${here}/hard`),
      lstatSync(`${here}/in`).isSymbolicLink(),
    ]).toEqual(['port 81', 'port 81', true]);
    expect(await edit(`${here}/out`, REPLACE)).toMatchObject({
      status: 'denied',
      error: { message: expect.stringMatching(/a link leads/) },
    });
    expect(textOf(outside)).toBe('port 80');
  });

  test('a file that is a mount, as /etc/hosts is in a container, is edited', async () => {
    const { start, make, names } = await editing(route);
    const [path, mounted] = [make(''), file('port 80')];
    const { edit } = await start({ before: withMounts(`mount --bind ${mounted} ${path}`) });
    expect([(await edit(path, REPLACE)).status, textOf(mounted), names()]).toEqual([
      'changed',
      'port 81',
      ['app.conf'],
    ]);
  });

  test('what is no regular file of up to 4 MiB, and a call that makes no sense, is invalid at once', async () => {
    const { edit, here, records } = await editing(route);
    sh(`cd ${here}; mkfifo pipe; mknod device c 1 3; mkdir directory; truncate -s 4194305 large`);
    const calls = [
      ...['pipe', 'device', 'directory', 'large', 'large/x', '../x', 'x/', 'x\ny'].map((name) => [
        `${here}/${name}`,
        { content: 'x' },
      ]),
      ['relative', { content: 'x' }],
      ...[
        {},
        { old: 'a' },
        { new: 'a' },
        { old: '', new: 'a' },
        { content: 'a', undo: true },
        { content: 'x'.repeat(4194305) },
      ].map((input) => [`${here}/x`, input]),
      ...['rw', '4755', '0666'].map((permissions) => [`${here}/x`, { content: 'x', permissions }]),
    ];
    for (const [path, input] of calls)
      expect((await edit(path, input)).status, path + Object.keys(input)).toBe('invalid');
    expect(records().filter(({ event }) => event === 'start')).toEqual([]);
  });

  test('of edits at once, each is made or refused, and none is lost', async () => {
    const { start, make } = await editing(route, editRule('allow', 'validate = ["sleep", "0.2"]'));
    const [letters, agents] = [[...'abcd'], await Promise.all([start(), start()])];
    const path = make(letters.join(''));
    const results = await Promise.all(
      letters.map((old, index) => agents[index % 2].edit(path, { old, new: old.toUpperCase() })),
    );
    expect(textOf(path)).toBe(
      letters
        .map((old, index) => (results[index].status === 'changed' ? old.toUpperCase() : old))
        .join(''),
    );
    expect(new Set(results.map(({ status }) => status))).toEqual(new Set(['changed', 'denied']));
  });

  test("undo is refused after someone else's change, and ten versions are kept where only root can read them", async () => {
    const { edit, make, user } = await editing(route);
    const path = make('0');
    for (let count = 1; count <= 12; count++) await edit(path, { content: `${count}` });
    writeFileSync(path, 'theirs');
    expect([(await edit(path, { undo: true })).error.code, textOf(path)]).toEqual([
      'changed_since',
      'theirs',
    ]);
    writeFileSync(path, '12');
    while ((await edit(path, { undo: true })).status === 'changed');
    expect([textOf(path), (await runAs(user, ['ls', '/var/lib/sudo39/edits'])).stderr]).toEqual([
      '2',
      expect.stringMatching(/Permission denied/),
    ]);
  });

  test("sudo39's own files, and a directory that the user can write, are denied whatever the rules say", async () => {
    const { edit, user, here } = await editing(
      route,
      `all = { path_under = "/" }\n${editRule('allow', '', '{all}')}`,
    );
    const { policy, gate, sudoers, logs } = gateLayout(user);
    sh(`mkdir -p /etc/sudo39; ln -s ${policy} ${here}/link`);
    for (const path of [
      policy,
      gate,
      sudoers,
      `${logs}/runs.jsonl`,
      '/usr/local/bin/sudo39-approve',
      `${here}/link`,
      '/etc//sudo39/./x',
    ]) {
      expect((await edit(path, { content: 'x' })).error.code, path).toBe('denied_by_rule');
    }
    expect((await edit(`${directory(user)}/x`, { content: 'x' })).error.code).toBe('user_writable');
  });
});

onHost('edits without the gate', () => {
  test('unsafe mode covers them, the allowed programs never do, and a dry run changes nothing', async () => {
    const path = `${directory()}/x`;
    const edit = async (env, more) =>
      (await connect('t-free', env)).call('sudo39_edit', { path, content: 'x', ...more });
    expect((await edit({ SUDO39_ALLOWED_PROGRAMS: 'sh,tee,sudo39_edit' })).error.code).toBe(
      'not_allowed',
    );
    expect([await edit(UNSAFE, { dry_run: true }), existsSync(path)]).toMatchObject([
      { decision: 'allow', rule: 'unsafe mode' },
      false,
    ]);
    expect((await edit(UNSAFE, { old: '', new: '', undo: false })).status).toBe('changed');
  });

  test('a link in a directory that the user cannot look into is refused by root', async () => {
    const { edit, here } = await editing('sudo');
    const outside = file('port 80');
    sh(
      `cd ${here}; mkdir -m 700 closed; ln -s ${outside} closed/link; ln -s $(dirname ${outside}) closed/up`,
    );
    for (const name of ['link', 'up/file'])
      expect((await edit(`${here}/closed/${name}`, REPLACE)).error.code).toBe('is_link');
    expect([(await edit(`${here}/closed/new`, { content: 'x' })).status, textOf(outside)]).toEqual([
      'changed',
      'port 80',
    ]);
  });

  test('a narrow sudoers line cannot serve, and the hint says that the gate can', async () => {
    const result = await (await connect('t-narrow', UNSAFE)).call('sudo39_edit', {
      path: `${directory()}/x`,
      content: 'x',
      mode: 'sudo',
    });
    expect(result).toMatchObject({
      status: 'elevation_failed',
      error: { hint: expect.stringMatching(/^An edit runs.*The gate can/) },
    });
  });

  test('a password dialog names the file, and the content never reaches it', async () => {
    const [path, notes] = [`${directory()}/x`, directory('t-password')];
    const server = await connect('t-password', {
      ...UNSAFE,
      SUDO39_ASKPASS: script(`echo "$1" >${notes}/prompt; echo '${PASSWORD}'`),
    });
    expect((await server.call('sudo39_edit', { path, content: 'text' })).status).toBe('changed');
    expect([textOf(`${notes}/prompt`), textOf(path)]).toEqual([
      expect.stringContaining(`asks to edit, as root: ${path}\n`),
      'text',
    ]);
  });

  test("busybox's tools serve", async () => {
    const { start, make } = await editing('root');
    const tools = 'dash cp mv cat od awk head tail find sed sort ls sha256sum'.split(' ');
    const { edit } = await start({
      before: withMounts(
        tools.map((name) => `mount --bind /bin/busybox $(readlink -f /usr/bin/${name})`).join('\n'),
      ),
    });
    const path = make('port 80', { owner: 't-service', mode: 0o640 });
    expect([(await edit(path, REPLACE)).status, textOf(path), statSync(path).mode]).toEqual([
      'changed',
      'port 81',
      0o100640,
    ]);
    expect([(await edit(path, { undo: true })).status, textOf(path)]).toEqual([
      'changed',
      'port 80',
    ]);
  });

  test.each([
    ['tee', '/etc/x'],
    ['sed', '-i', 's/a/b/', '/etc/x'],
    ['vi', '/etc/x'],
  ])('the denial of %s points to the tool', async (command, ...args) => {
    expect((await (await connect('t-free')).run(command, args)).error.hint).toMatch(
      /use sudo39_edit/,
    );
  });
});
