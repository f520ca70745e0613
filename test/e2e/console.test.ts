import { appendFileSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { openTerminal, ROUTES, userUnder } from '../support/console.ts';
import { speakToGate } from '../support/gate.ts';
import {
  cli,
  directory,
  HARD_ARGUMENTS,
  hexLines,
  linesOf,
  MAIN,
  NODE,
  newUser,
  onHost,
  PASSWORD,
  pidsMatching,
  program,
  runAs,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { needs } from '../support/tools.ts';

const RULES = `unmatched = "ask"\n# A comment of the user's\n[values]\nword = { regex = '[a-z]+' }\n${rule('allow', ['id'])}${rule('ask', ['echo', '{word}'])}${rule('ask', ['env', '...'])}`;
const statusOf = async (call) => (await call).status;

onHost.each(ROUTES)('the console, %s', (_route, hasGate) => {
  const setUp = async (rules = RULES) => {
    const under = await userUnder(hasGate, rules);
    return { ...under, agent: await under.server(), screen: await under.console() };
  };

  test('y runs the waiting call, once, and the screen and the log tell all of it', async () => {
    const { agent, screen, user, env, records } = await setUp();
    const progress = [];
    const call = agent.run(
      'echo',
      ['hello'],
      { reason: 'To greet' },
      { onprogress: ({ message }) => progress.push(message) },
    );
    expect(await screen.question()).toMatch(
      new RegExp(
        `as root:\n\n  \\$ echo hello\n\nEffect: .*\n(Undo: .*\n)?Asked by: ${user}, through test\nThe agent says, unverified: "To greet"\n\nA yes to this rule for 15 minutes covers:\n +echo \\{word\\}\n[^=]*\n\\[y\\] yes`,
      ),
    );
    expect(screen.raw()).toContain('\u0007');
    await until(() => progress.length > 0);
    await screen.press('y');
    expect([await call, progress[0]]).toMatchObject([
      { status: 'exited', stdout: 'hello\n' },
      expect.stringMatching(/waiting for a person/),
    ]);
    await screen.next(/started +echo hello\n.*exit 0 +echo hello/);
    await agent.run('id');
    await screen.next(/started +id\n/);
    const how = { asked_in: 'console', approval_scope: 'once', answered_by: user };
    expect(records().slice(0, 2)).toMatchObject([
      { event: 'approval', answer: 'yes', args: ['hello'], ...how },
      { event: 'start', ...how },
    ]);
    expect((await cli(user, ['log'], { env })).stdout).toMatch(
      new RegExp(`approval .* yes by ${user} +echo hello`),
    );
    void agent.run('echo', ['hello']).catch(() => {});
    expect(await screen.question()).toContain('$ echo hello');
  });

  test('n gives the agent the line that follows, or none', async () => {
    const { agent, screen } = await setUp();
    for (const [typed, words] of [
      ['Ask me laterr\u007f\r', ' They wrote: "Ask me later"'],
      ['\r', ''],
    ]) {
      const call = agent.run('echo', ['no']);
      await screen.answer('n');
      await screen.next(/Tell the agent why/);
      screen.type(typed);
      expect(await call).toMatchObject({
        status: 'denied',
        error: { code: 'refused', message: `A person was asked, and said no.${words}` },
      });
    }
  });

  test('t covers what that rule admits, shows each, and ends with the console', async () => {
    const { agent, screen, records, console } = await setUp();
    const first = agent.run('echo', ['one']);
    await screen.answer('t');
    expect([await statusOf(first), await statusOf(agent.run('echo', ['two']))]).toEqual([
      'exited',
      'exited',
    ]);
    await screen.next(/\$ echo two.*Approved by your yes to this rule/s);
    expect(records().findLast(({ event }) => event === 'start').approval_scope).toBe('15_minutes');

    // Neither a rule with a full-root warning nor unmatched offers it, and there the key does
    // nothing.
    for (const words of [
      ['env', ['true']],
      ['true', []],
    ]) {
      const other = agent.run(...words);
      expect(await screen.answer('t')).not.toContain('[t]');
      await screen.press('n\r');
      expect(await statusOf(other)).toBe('denied');
    }
    screen.type('q');
    expect((await screen.ended).exitCode).toBe(0);
    const again = await console();
    void agent.run('echo', ['three']).catch(() => {});
    expect(await again.question()).toContain('$ echo three');
  });

  test('a allows exactly that command from then on, for every running server', async () => {
    const { agent, screen, policy, server } = await setUp();
    const [other, words] = [
      await server(),
      [...HARD_ARGUMENTS, '...', '{word}', '"]\n[[allow]]', '\u{e0041}'],
    ];
    const before = readFileSync(policy, 'utf8');
    const call = agent.run(program('show-arguments'), words);
    await screen.answer('a');
    expect((await call).stdout).toBe(hexLines(words));
    await screen.next(/policy has changed:\n\+ allow /);
    expect([
      readFileSync(policy, 'utf8').startsWith(before.trimEnd()),
      readFileSync(`${policy}.previous`, 'utf8'),
    ]).toEqual([true, before]);
    const verdicts = [words, [...words, 'x'], words.with(-3, 'abc')].map((args) =>
      other.call('sudo39_check', { command: program('show-arguments'), arguments: args }),
    );
    expect((await Promise.all(verdicts)).map(({ decision }) => decision)).toEqual([
      'allow',
      'ask',
      'ask',
    ]);
  });

  test("a is not offered for an ask rule, with stdin, or with a file or a directory of the user's", async () => {
    const { agent, screen, user, policy } = await setUp();
    const before = readFileSync(policy, 'utf8');
    for (const call of [
      ['echo', ['x']],
      ['cat', [], { stdin: 'x' }],
      ['cat', [`/home/${user}/.profile`]],
      ['pwd', [], { cwd: `/home/${user}` }],
    ]) {
      const result = agent.run(...call);
      expect(await screen.answer('a')).not.toContain('[a]');
      await screen.press('n\r');
      expect(await statusOf(result)).toBe('denied');
    }
    expect(readFileSync(policy, 'utf8')).toBe(before);
  });

  test('with two agents asking at once, each key answers the question on the screen and no other', async () => {
    const { agent, screen, server } = await setUp();
    const calls = { one: agent.run('echo', ['one']), two: (await server()).run('echo', ['two']) };
    const shown = async () => /\$ echo (\w+)/.exec(await screen.question())[1];
    const approved = await shown();
    await screen.press('y');
    // The second question takes the first one's place just before this key.
    const refused = await shown();
    screen.type('y');
    await screen.press('n\r');
    expect([await statusOf(calls[approved]), await statusOf(calls[refused])]).toEqual([
      'exited',
      'denied',
    ]);
  });

  test('keys typed ahead, held down or pasted answer nothing', async () => {
    const { agent, screen } = await setUp();
    screen.type('y');
    const held = setInterval(() => screen.type('y'), 30);
    onTestFinished(() => clearInterval(held));
    const call = agent.run('echo', ['x']);
    await screen.question();
    await sleep(1500);
    clearInterval(held);
    await screen.press('yes please');
    await screen.press('n\r');
    expect(await statusOf(call)).toBe('denied');
  });

  test('when it is killed with a question open, the call returns at once, and the next console shows the question', async () => {
    const { agent, screen, user, console } = await setUp();
    const call = agent.run('echo', ['x']);
    await screen.question();
    const approvals = hasGate
      ? gateLayout(user).approvals
      : `/home/${user}/.local/state/sudo39/approvals`;
    process.kill(Number(readFileSync(`${approvals}/console`, 'utf8')), 'SIGKILL');
    const { status, approval_id, error } = await call;
    expect([status, error.hint]).toEqual([
      'needs_approval',
      expect.stringMatching(/^Ask the user to run .*--watch/),
    ]);
    const again = await console();
    expect(await again.answer('y')).toContain(approval_id);
    await again.next(/Approved/);
    expect(await statusOf(agent.run('echo', ['x']))).toBe('exited');
  });

  test('it ends without a crash when its window is closed', async () => {
    const { user, env } = await userUnder(hasGate, RULES);
    const status = `${directory(user)}/status`;
    const words = hasGate ? [gateLayout(user).approver] : [NODE, MAIN, 'approve'];
    const recording = ['/bin/sh', '-c', `trap '' HUP; "$@" --watch; echo $? >${status}`, 'sh'];
    const screen = openTerminal(hasGate ? 'root' : user, [...recording, ...words], env);
    await screen.next(/console is open/);
    screen.ended.kill('SIGKILL');
    await until(() => linesOf(status).length > 0);
    expect(linesOf(status)).toEqual(['0']);
  });

  test('t names every program of its rule, and its yes to a call that has left ends with the console', async () => {
    const { server, screen } = await setUp(rule('ask', [['true', 'false']]));
    const agent = await server({ SUDO39_CALL_WAIT_SECS: '1' });
    expect(await statusOf(agent.run('true'))).toBe('needs_approval');
    expect(await screen.answer('t')).toMatch(/covers:\n.*true.*false/);
    await screen.next(/Approved/);
    screen.type('q');
    await screen.ended;
    expect(await statusOf(agent.run('true'))).toBe('needs_approval');
  });

  test('a cancelled call takes its question back, and leaves that of its twin', async () => {
    const { agent, screen } = await setUp();
    const asking = () => {
      const cancel = new AbortController();
      return {
        cancel,
        call: agent.run('echo', ['x'], {}, { signal: cancel.signal }).catch(() => {}),
      };
    };
    const [first, twin] = [asking(), asking()];
    await screen.question();
    await sleep(500);
    first.cancel.abort();
    await screen.next(/has expired/);
    await screen.question();
    twin.cancel.abort();
    await screen.next(/has expired/);
    await screen.press('y');
    void asking();
    expect(await screen.question()).not.toMatch(/Approved|started/);
  });

  test('a is decided again, and no pasted password is sent', async () => {
    const { agent, screen, policy } = await setUp('unmatched = "ask"\n');
    const call = agent.run('true');
    await screen.question();
    appendFileSync(policy, rule('deny', ['true']));
    await screen.press('a');
    await screen.next(/No rule was added: the policy now denies/);
    await screen.press('nS3cret\r');
    await screen.press('n');
    await screen.next(/Refused, with no reason given/);
    expect([(await call).text, readFileSync(policy, 'utf8')].join()).not.toMatch(
      /S3cret|\[\[allow/,
    );
  });

  test('the one-off approver drops what was typed ahead', async () => {
    const { server, user } = await userUnder(hasGate, RULES);
    const agent = await server();
    await agent.run('echo', ['x']);
    const terminal = openTerminal(
      hasGate ? 'root' : user,
      hasGate ? [gateLayout(user).approver] : [NODE, MAIN, 'approve'],
    );
    terminal.type('y\ny');
    await terminal.next(/\[y\/N\]/);
    terminal.type('\n');
    await terminal.next(/Not approved/);
  });

  test('a call that has waited its time leaves the question open, and a second console is refused', async () => {
    const { server, screen, console } = await setUp();
    const agent = await server({ SUDO39_CALL_WAIT_SECS: '1' });
    expect((await agent.run('echo', ['x'])).error.hint).toMatch(/still open in the user's console/);
    await screen.question();
    await expect(console()).rejects.toThrow(/a console is open already/);
  });
});

onHost("promise 8: the gate's console", () => {
  test('a gated user can fake neither a console, nor a question, a grant or an a', async () => {
    const { user, server, console, policy } = await userUnder(true, RULES);
    const { approvals, setPolicy, approver } = gateLayout(user);
    const own = `/home/${user}/.local/state/sudo39/approvals`;
    const question = `${'a'.repeat(64)}.00000000.question`;
    await runAs(user, [
      'sh',
      '-c',
      `mkdir -p -m 700 ${own}; echo $PPID >${own}/console; echo '{"title": "Fake", "lines": []}' >${own}/${question}`,
    ]);
    expect((await (await server()).run('echo', ['x'])).error.hint).toMatch(/^Ask the user to run/);
    const before = readFileSync(policy, 'utf8');
    const attempts = [
      ['touch', `${approvals}/console`],
      ['sudo', '-n', approver, '--watch'],
      ['sudo', '-n', setPolicy],
      ['sh', '-c', `echo '${PASSWORD}' | sudo -S ${setPolicy}`],
      ['sh', '-c', `echo '${PASSWORD}' | sudo -S ${approver} --watch`],
      [setPolicy],
      [NODE, MAIN, 'allow', '--yes', '--', 'true'],
    ];
    for (const words of attempts)
      expect((await runAs(user, words)).exitCode, `${words}`).not.toBe(0);
    const gate = speakToGate(user);
    gate.open();
    gate.send({
      type: 'run',
      id: 'a',
      request: { command: 'true', args: [], always: { rule: '' } },
      limitSecs: 1,
    });
    expect((await gate.expectFrame('bye')).fault).toMatch(/does not fit/);
    expect(readFileSync(policy, 'utf8')).toBe(before);
    const screen = await console();
    expect(await screen.question()).toMatch(/^(?!.*(Fake|more waiting)).*\$ echo x/s);
  });

  test("it refuses to run inside the gated user's tmux, and runs inside another administrator's", async () => {
    needs('tmux');
    const [{ user }, administrator] = [await userUnder(true, RULES), newUser('ALL=(ALL) ALL')];
    async function screenInTmux(account, line) {
      const tmux = (...args) => runAs(account, ['tmux', '-L', account, ...args]);
      onTestFinished(() => tmux('kill-server'));
      await tmux('new-session', '-d', '-x', '200', `${line}; sleep 30`);
      const shown = async () => (await tmux('capture-pane', '-pJ')).stdout;
      await until(async () => /assword/.test(await shown()));
      await tmux('send-keys', PASSWORD, 'Enter');
      await until(async () => /console|tmux of/.test(await shown()));
      return shown();
    }
    expect(await screenInTmux(user, '/usr/local/bin/sudo39-approve --watch')).toMatch(
      /inside a tmux of .*plain terminal/,
    );
    await runAs(user, ['tmux', '-L', user, 'kill-server']);
    await until(() => pidsMatching(`tmux -L ${user} `).length === 0);
    expect(await screenInTmux(user, '/usr/local/bin/sudo39-approve')).toMatch(/inside a tmux of/);
    expect(
      await screenInTmux(administrator, `/usr/local/bin/sudo39-approve --user ${user} --watch`),
    ).toMatch(/console is open/);
  });

  test('it leaves with its terminal, and heeds NO_COLOR', async () => {
    const { user, console, server } = await userUnder(true, RULES);
    const screen = await console({ NO_COLOR: '1' });
    void (await server()).run('env', ['true']).catch(() => {});
    await screen.question();
    expect(screen.raw()).not.toContain('\u001b');
    screen.ended.kill('SIGKILL');
    await until(() => pidsMatching(`approver.mjs approve ${user} `).length === 0);
  });

  test("sudo39 approve --watch names root's command, which answers one question too", async () => {
    const { user, server } = await userUnder(true, RULES);
    expect((await cli(user, ['approve', '--watch'])).stdout).toMatch(/ {2}sudo39-approve --watch$/);
    expect(sh('stat -c "%U %a" /usr/local/bin/sudo39-approve')).toBe('root 755\n');
    const agent = await server();
    const terminal = openTerminal(user, [
      '/usr/local/bin/sudo39-approve',
      (await agent.run('echo', ['x'])).approval_id,
    ]);
    await terminal.next(/password for|Password:/);
    terminal.type(`${PASSWORD}\n`);
    await terminal.next(/\[y\/N\]/);
    terminal.type('n\n');
    await terminal.ended;
    expect((await agent.run('echo', ['x'])).error.code).toBe('refused');
  });
});
