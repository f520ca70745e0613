import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { APPROVE, connect } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { editing, editRule, textOf } from '../support/edits.ts';
import { directory, file, onHost, PASSWORD, policyFile, script, until } from '../support/host.ts';

const ASK = 'unmatched = "ask"\npresets = ["config-files"]';

onHost.each(ROUTES)('an edit in the console, %s', (_route, hasGate) => {
  async function setUp() {
    const under = await userUnder(hasGate, ASK);
    const [server, screen] = [await under.server(), await under.console()];
    return {
      screen,
      edit: (path, input) => server.call('sudo39_edit', { path, ...input }),
      server,
    };
  }

  test('promise 9: the person sees a coloured diff, and a change before the yes asks again', async () => {
    const [{ edit, screen }, path] = [await setUp(), file('a\n\tport 80\nb\n')];
    const call = edit(path, { old: 'port 80', new: 'port 81' });
    expect(await screen.question()).toContain(
      `@@ -1,3 +1,3 @@\n a\n-        port 80\n+        port 81\n b\n\n[y] yes   [n] no   [p] pass   [d] details   [q] close`,
    );
    expect(screen.raw()).toContain('\u001b[32m+ ');
    writeFileSync(path, 'theirs\n\tport 80\n');
    await screen.press('y');
    expect(await screen.answer('y')).toContain(' theirs\n');
    expect([(await call).status, textOf(path)]).toEqual(['changed', 'theirs\n\tport 81\n']);
    await screen.next(/changed +sudo39_edit /);
  });

  test("the preset checks sudoers on a copy, and its words hold none of the file's other lines", async () => {
    const { edit, screen } = await setUp();
    const path = file('t-none ALL=(root) /usr/bin/secret-tool\n', {
      inside: '/etc/sudoers.d',
      name: `edit-${hasGate}.off`,
      mode: 0o440,
    });
    const call = edit(path, { old: 'ALL=(root)', new: 'ALL=(root' });
    expect(await screen.answer('y')).toMatch(/Checked with: .*visudo -c -f/s);
    expect(await call).toMatchObject({
      status: 'rolled_back',
      stderr: expect.stringMatching(/\.off:1:\d+: syntax error/),
    });
    expect((await call).text).not.toContain('secret-tool');
  });

  test('of a file that the user cannot read, a reply tells nothing before the yes, and never its content', async () => {
    const under = await userUnder(hasGate, ASK);
    const [server, path] = [await under.server(), file('password = hunter2\n', { mode: 0o600 })];
    const guesses = [
      { old: 'hunter2', new: 'x' },
      { old: 'hunter3', new: 'x' },
      { content: 'password = hunter2\n' },
      { content: 'password = hunter3\n' },
    ];
    const edit = (input) => server.call('sudo39_edit', { path, ...input });
    const replies = new Set();
    for (const guess of guesses) {
      const [{ text, approval_id, run_id }, verdict] = [
        await edit(guess),
        await edit({ ...guess, dry_run: true }),
      ];
      replies.add(text.replaceAll(approval_id, '').replace(run_id, '') + verdict.text);
    }
    expect([...replies]).toEqual([expect.stringContaining('needs_approval')]);
    const screen = await under.console();
    expect(await screen.answer('n\r')).toMatch(
      hasGate ? /-password = hunter2\n\+password = x/ : /cannot read this file.*\n-hunter2\n\+x/,
    );
    for (const key of ['y', 'y', 'n\r']) await screen.answer(key);
    await screen.next(/Refused/);
    const later = [await edit(guesses[1]), await edit(guesses[2])];
    expect(later.map(({ status }) => status)).toEqual(['invalid', 'unchanged']);
    expect(
      JSON.stringify([later, await server.call('sudo39_output', { run_id: later[0].run_id })]),
    ).not.toContain('hunter2');
  });
});

onHost('an edit in the client', () => {
  test('promise 9: a change while the password is being typed is not overwritten', async () => {
    const path = file('port 80\n');
    const notes = directory('t-password');
    const SUDO39_ASKPASS = script(
      `touch ${notes}/asking; until [ -e ${notes}/go ]; do sleep 0.1; done; echo '${PASSWORD}'`,
    );
    const env = { SUDO39_ASKPASS, SUDO39_POLICY_FILE: policyFile('unmatched = "ask"') };
    const server = await connect('t-password', env, { elicit: () => APPROVE });
    const call = server.call('sudo39_edit', { path, old: '80', new: '81' });
    await until(() => existsSync(`${notes}/asking`));
    writeFileSync(path, 'theirs\nport 80\n');
    writeFileSync(`${notes}/go`, '');
    expect([(await call).error?.code, textOf(path)]).toEqual(['file_changed', 'theirs\nport 80\n']);
  });

  test("the file's text cannot close the question's fence", async () => {
    const { edit, make, server } = await editing('sudo', editRule('ask'), {
      elicit: () => APPROVE,
    });
    expect((await edit(make('```\na\n'), { old: 'a', new: 'b' })).status).toBe('changed');
    expect(server.questions[0].message).toMatch(/\n````\n.*\n ```\n-a\n\+b\nRule: [^\n]*\n````$/s);
  });
});
