import { existsSync, linkSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { userUnder } from '../support/console.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import { directory, file, onHost, sh } from '../support/host.ts';

const validated = (line, ...more) =>
  editRule('allow', `validate = ${JSON.stringify(['sh', '-c', line, ...more])}`);

onHost.each(['gate', 'sudo'])('edits of real configuration, through %s', (route) => {
  async function asking() {
    const under = await userUnder(route === 'gate', 'unmatched = "ask"');
    const server = await under.server();
    return { under, server, edit: (path, input) => server.call('sudo39_edit', { path, ...input }) };
  }

  test('the result says that no validator ran', async () => {
    const { edit, make } = await editing(route);
    expect(await edit(make('a'), { content: 'b' })).toMatchObject({
      validation: 'none',
      text: expect.stringContaining('\nvalidation: none'),
    });
  });

  test('a fault that was there blocks nothing and is told, and a new one is rolled back', async () => {
    const { edit, make } = await editing(route, validated('! grep -H bad "$0"', '{draft}'));
    const path = make('bad one\nbad two\n');
    expect(await edit(path, { old: 'bad one', new: 'good' })).toMatchObject({
      status: 'changed',
      validation: 'failed_before',
      note: expect.stringContaining('still has a fault'),
      stderr: `${path}:bad two\n`,
    });
    expect((await edit(path, { old: 'good', new: 'bad three' })).status).toBe('rolled_back');
    expect(await edit(path, { old: 'bad two', new: 'fine' })).toMatchObject({
      validation: 'passed',
    });
  });

  test('a validator sees no copy beside the file', async () => {
    const here = directory();
    const rule = editRule(
      'allow',
      `validate = ["sh", "-c", "test $(ls -A ${here}) = file"]`,
      `${here}/file`,
    );
    const { edit } = await editing(route, rule);
    expect((await edit(file('a', { inside: here }), { content: 'b' })).validation).toBe('passed');
  });

  test('an edit that was overtaken says where the old version is', async () => {
    const path = file('old');
    const { edit } = await editing(
      route,
      editRule('allow', `validate = ["sh", "-c", "echo x >${path}; false"]`, path),
    );
    const { error } = await edit(path, { content: 'new' });
    expect([error.code, textOf(/kept at (\S+)\.$/.exec(error.message)?.[1])]).toEqual([
      'overtaken',
      'old',
    ]);
  });

  test('owner is for a new file', async () => {
    const { edit, here } = await editing(route);
    const path = `${here}/secret`;
    await edit(path, { content: 'a', owner: 'root:t-service', permissions: '0640' });
    expect((await edit(path, { content: 'b', owner: 't-service' })).note).toContain(
      'keeps its owner',
    );
    expect(sh(`stat -c '%U:%G %a' ${path}`)).toBe('root:t-service 640\n');
    expect((await edit(`${here}/x`, { content: 'a', owner: 'no-such' })).error.message).toContain(
      'no user',
    );
  });

  test('an owner that gives the agent the file asks, even under an allow rule', async () => {
    const { edit, here, user } = await editing(route);
    expect((await edit(`${here}/mine`, { content: 'a', owner: user })).status).toBe(
      'needs_approval',
    );
  });

  test('a new sudoers file has mode 0440, cron needs its last line break, and an ignored name is told', async () => {
    const [sudoers, cron] = [`/etc/sudoers.d/new-${route}.conf`, `/etc/cron.d/new-${route}`];
    const paths = [sudoers, cron, `${cron}.sh`];
    onTestFinished(() => void paths.map((path) => rmSync(path, { force: true })));
    const { edit } = await editing(
      route,
      paths.map((path) => editRule('allow', '', path)).join(''),
    );
    expect((await edit(sudoers, { content: '# none\n' })).note).toContain('sudo ignores');
    expect(statSync(sudoers).mode).toBe(0o100440);
    expect((await edit(cron, { content: '# none' })).error.code).toBe('no_final_newline');
    expect((await edit(cron, { content: '# none\n' })).text).toMatch(/status: changed(?!.*note:)/s);
    expect((await edit(`${cron}.sh`, { content: '# none\n' })).note).toContain(
      'cron and run-parts ignore',
    );
  });

  test.each([0o644, 0o600])(
    'a Latin-1 file of mode %o never gets a second encoding',
    async (mode) => {
      const { edit, make } = await editing(route);
      const path = make(Buffer.from('caf\xe9 n\n', 'latin1'), { mode });
      expect((await edit(path, { old: ' n', new: ' ñ' })).error.code).toBe('other_encoding');
      expect(textOf(path)).toBe('caf\xe9 n\n');
    },
  );

  test('a setting of the kernel points to sysctl', async () => {
    const { edit } = await editing(route);
    const { status, error } = await edit('/proc/sys/net/ipv4/ip_forward', { content: '1\n' });
    expect([status, error.hint]).toEqual([
      'invalid',
      expect.stringContaining('sysctl -w net.ipv4.ip_forward='),
    ]);
  });

  test('the question shows new directories, CRLF and hard links', async () => {
    const [{ under, edit }, here] = [await asking(), directory()];
    const [screen, path] = [await under.console(), `${here}/x.service.d/override.conf`];
    const created = edit(path, { content: 'a\r\n' });
    const question = await screen.answer('y');
    expect(question).toContain(`New directories: ${here}/x.service.d\n`);
    expect(question).toMatch(/CRLF|\+a\S/);
    expect([(await created).status, statSync(`${here}/x.service.d`).mode]).toEqual([
      'changed',
      0o40755,
    ]);
    linkSync(path, `${here}/other`);
    const linked = edit(path, { content: 'b\n' });
    expect(await screen.answer('y')).toContain('Other names: it has 1 more');
    expect([(await linked).status, textOf(`${here}/other`)]).toEqual(['changed', 'b\n']);
  });

  test('undo removes the directories that were made', async () => {
    const { edit, here } = await editing(route);
    for (const input of [{ content: 'a' }, { undo: true }])
      expect((await edit(`${here}/a/b/c`, input)).status).toBe('changed');
    expect(existsSync(`${here}/a`)).toBe(false);
  });

  test('a near miss of old is placed, but only in a file that the agent can read', async () => {
    const { edit, make } = await editing(route);
    const [content, miss] = ['a\n\tport 80\na\n', { old: '  port 80', new: '' }];
    const [open, closed] = [make(content), make(content, { name: 'closed', mode: 0o600 })];
    for (const dry_run of [false, true])
      expect((await edit(open, { ...miss, dry_run })).error.message).toMatch(
        /line 2 .* only in tabs and spaces/,
      );
    expect((await edit(open, { old: 'a', new: '' })).error.message).toContain('lines 1, 3.');
    expect((await edit(closed, miss)).error.message).toBe('old does not stand in the file.');
  });

  const THREE = ['a', 'b', 'c'].map((old) => ({ old, new: old.toUpperCase() }));

  test('three edits at once give three questions and three changes, under any name of the file', async () => {
    const [{ under, edit }, path] = [await asking(), file('a\nb\nc\n')];
    symlinkSync(path, `${path}.link`);
    const screen = await under.console();
    const calls = Promise.all(
      THREE.map((input, at) => edit(at === 1 ? `${path}.link` : path, input)),
    );
    for (const input of THREE) expect(await screen.answer('y')).toContain(`\n+${input.new}\n`);
    expect([...(await calls).map(({ status }) => status), textOf(path)].join()).toBe(
      'changed,changed,changed,A\nB\nC\n',
    );
  });

  test('with no console they share the first question, and later ones get their own', async () => {
    const [{ edit }, path] = [await asking(), file('a\nb\nc\n')];
    const [first, ...queued] = await Promise.all(THREE.map((input) => edit(path, input)));
    for (const result of queued)
      expect(result).toMatchObject({
        status: 'needs_approval',
        approval_id: first.approval_id,
        error: { hint: expect.stringContaining('Once it is made, repeat this call') },
      });
    const later = await edit(path, THREE[1]);
    expect([later.status, later.approval_id === first.approval_id]).toEqual([
      'needs_approval',
      false,
    ]);
  });
});
