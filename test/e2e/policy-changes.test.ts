import { appendFileSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { APPROVE } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { installGate } from '../support/gate.ts';
import {
  cli,
  directory,
  file,
  HOST,
  MAIN,
  NODE,
  newUser,
  onHost,
  onTerminal,
  PASSWORD,
  script,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { problemsOf } from '../support/sudoers.ts';

const RULES = `# Mine\n${rule('allow', ['id'])}${rule('deny', ['rm', '...'])}${rule('ask', ['true'])}`;
const textOf = (path) => readFileSync(path, 'utf8');

onHost.each(ROUTES)('changing the policy, %s', (_route, hasGate) => {
  const setUp = () => userUnder(hasGate, RULES, 'ALL=(ALL) ALL');
  const AGREE = [[/Go ahead\?/, 'y'], ...(hasGate ? [[/password for|Password:/, PASSWORD]] : [])];

  test('the line in a denial, pasted, lets a running server make that call and no other', async () => {
    const { user, server, policy, env } = await setUp();
    const [agent, before, args] = [
      await server(),
      textOf(policy),
      ['a b', "it's", '$(id)', '{x}', '...'],
    ];
    const call = (words) => agent.run('echo', words, { user: 't-service' });
    const [, line] = /allow exactly this with `(.*?)`/.exec((await call(args)).error.hint);
    const { screen, exitCode } = await onTerminal(user, ['sh', '-c', line], AGREE, {
      ...env,
      PATH: `${HOST}/bin:/usr/bin`,
    });
    expect([exitCode, screen]).toEqual([
      0,
      expect.stringMatching(/\+ allow echo "a b" .*users t-service/),
    ]);
    expect([(await call(args)).stdout, (await call([...args, 'x'])).status]).toEqual([
      `${args.join(' ')}\n`,
      'denied',
    ]);
    expect([textOf(policy), textOf(`${policy}.previous`)]).toEqual([
      expect.stringContaining('# Mine'),
      before,
    ]);
    expect(statSync(policy).uid === 0).toBe(hasGate);
  });

  test.each([
    [['id'], 0, /allowed already/],
    [['rm', 'x'], 1, /would not allow this.*forbids/],
    [['true'], 1, /An ask rule goes before it/],
    [['no-such'], 1, /no program "no-such"/],
    [['sudo', 'id'], 1, /leave sudo out/],
    [['id -u'], 1, /single program/],
    [[], 1, /name a command/],
  ])('allow %j changes nothing, and says why', async (words, code, why) => {
    const { user, policy, env } = await setUp();
    const before = textOf(policy);
    const { exitCode, stdout, stderr } = await cli(user, ['allow', '--yes', '--', ...words], {
      env,
    });
    expect([exitCode, stdout + stderr, textOf(policy)]).toEqual([
      code,
      expect.stringMatching(why),
      before,
    ]);
  });

  test('policy shows what is in force, and policy edit lets the user correct a fault before anything changes', async () => {
    const { user, server, policy, env } = await setUp();
    expect((await cli(user, ['policy'], { env })).stdout).toMatch(
      new RegExp(`^The policy in force is ${policy}.*allow id`, 's'),
    );
    expect((await cli(user, ['policy', 'rm'], { env })).stdout).toMatch(
      /^rules for rm:\n {2}deny rm/,
    );
    const [agent, notes] = [await server(), directory(user)];
    const EDITOR = script(
      `id -un >>${notes}/who; if grep -q oops "$1"; then sed -i /oops/d "$1"; else sed -i 's/"id"/"pwd"/; $a oops' "$1"; fi`,
    );
    const { screen, exitCode } = await onTerminal(
      user,
      [NODE, MAIN, 'policy', 'edit'],
      [[/Edit it again/, ''], ...AGREE],
      { ...env, EDITOR, NO_COLOR: '1' },
    );
    expect([exitCode, screen]).toEqual([
      0,
      expect.stringMatching(/line \d+.*\n- allow id\n\+ allow pwd/s),
    ]);
    expect([textOf(`${notes}/who`), textOf(policy)]).toEqual([
      `${user}\n${user}\n`,
      expect.stringContaining('# Mine'),
    ]);
    expect([(await agent.run('id')).status, (await agent.run('pwd')).status]).toEqual([
      'denied',
      'exited',
    ]);
  });

  test.each([
    ['a fault', () => 'echo oops >>"$1"', [[/Edit it again/, 'n']]],
    ['a no', () => 'echo "# oops" >>"$1"', [[/Go ahead/, 'n']]],
    ['an editor that fails', () => 'echo "# oops" >>"$1"; exit 3', []],
  ])('after %s the policy stays, and the edits are kept', async (_kind, edit, dialogue) => {
    const { user, policy, env } = await setUp();
    const before = textOf(policy);
    const { screen, exitCode } = await onTerminal(user, [NODE, MAIN, 'policy', 'edit'], dialogue, {
      ...env,
      EDITOR: script(edit()),
    });
    expect([exitCode, textOf(policy), textOf(/edits are in (\S+)/.exec(screen)[1])]).toEqual([
      1,
      before,
      expect.stringContaining('oops'),
    ]);
  });

  test("someone else's change during an edit is not lost", async () => {
    const { user, policy, env } = await setUp();
    const notes = directory(user);
    const EDITOR = script(
      `echo '# mine' >>"$1"; touch ${notes}/editing; until grep -q theirs ${policy}; do sleep 0.1; done`,
    );
    const editing = onTerminal(user, [NODE, MAIN, 'policy', 'edit'], AGREE, { ...env, EDITOR });
    await until(() => existsSync(`${notes}/editing`));
    appendFileSync(policy, '# theirs\n');
    expect([(await editing).screen, textOf(policy)]).toEqual([
      expect.stringMatching(/changed since it was shown/),
      expect.stringMatching(/theirs\n$/),
    ]);
  });
});

onHost("a running server's policy file", () => {
  test('what narrows applies at once, and what widens says how to load it', async () => {
    const { server, policy } = await userUnder(false, rule('allow', ['id', '...']));
    const [agent, before] = [await server({}, { elicit: () => APPROVE }), textOf(policy)];
    const codes = async () =>
      Promise.all(
        [['id', ['-u']], ['id', ['-g']], ['pwd']].map(
          async (call) => (await agent.run(...call)).error?.code,
        ),
      );
    appendFileSync(policy, rule('deny', ['id', '-u']));
    expect(await codes()).toEqual(['denied_by_rule', undefined, 'not_allowed']);
    appendFileSync(policy, 'oops');
    expect(await codes()).toEqual(Array(3).fill('configuration_fault'));
    writeFileSync(policy, before + rule('deny', ['id', '-g']) + rule('allow', ['pwd']));
    expect(await codes()).toEqual(['denied_by_rule', 'denied_by_rule', 'not_allowed']);
    expect((await agent.run('pwd')).error.hint).toMatch(
      /file has changed.*sudo39_reload_policy_from_env/,
    );
    await agent.call('sudo39_reload_policy_from_env', { confirmation: 'RELOAD POLICY FROM ENV' });
    expect(await codes()).toEqual([undefined, 'denied_by_rule', undefined]);
  });
});

onHost("the gate's policy", () => {
  test('installing from an old file shows the edits that would go, and keeps them', async () => {
    const { user, policy } = await userUnder(true, RULES);
    appendFileSync(policy, rule('allow', ['pwd']));
    const edited = textOf(policy);
    expect((await installGate(user, RULES + rule('allow', ['date']))).stdout).toMatch(
      /installed now:\n- allow pwd\n\+ allow date\n/,
    );
    expect(textOf(`${policy}.previous`)).toBe(edited);
  });

  test('when the file that it was copied from is edited, doctor, policy and a denial say which is in force', async () => {
    const user = newUser();
    const source = file(`version = 1\n${RULES}`, { owner: user });
    await cli('root', ['install', '--user', user, '--policy', source, '--yes']);
    expect(await problemsOf(user)).toEqual([]);
    appendFileSync(source, rule('allow', ['pwd']));
    const told = expect.stringContaining(
      `${source} has been edited, but the policy in force is /etc/sudo39/${user}.toml`,
    );
    const [shown, denied] = await Promise.all([cli(user, ['policy']), cli(user, ['check', 'pwd'])]);
    expect([...(await problemsOf(user)), shown.stdout, denied.stdout]).toEqual([told, told, told]);
  });

  test('an administrator changes it for a user who may not, and never in an editor that is root', async () => {
    const { user, records } = await userUnder(true, RULES);
    const own = await onTerminal(
      user,
      [NODE, MAIN, 'allow', '-y', 'pwd'],
      [[/password for|Password:/, PASSWORD]],
    );
    expect([own.exitCode, own.screen]).toEqual([1, expect.stringContaining(`--for ${user}`)]);
    expect((await cli('t-free', ['allow', '--for', user, '-y', 'pwd'])).exitCode).toBe(0);
    expect(records()).toMatchObject([{ event: 'policy_update', answered_by: 't-free' }]);
    expect(
      (await cli('root', ['policy', 'edit', '-y'], { env: { SUDO_USER: user } })).stderr,
    ).toMatch(/without sudo/);
  });
});

onHost('questions in the client', () => {
  const ECHO = `[values]\nword = { regex = '[a-z]+' }\n${rule('ask', ['echo', '{word}'])}`;

  test('three at once are asked in turn', async () => {
    let [open, most] = [0, 0];
    async function elicit() {
      most = Math.max(most, ++open);
      await new Promise((resolve) => setTimeout(resolve, 100));
      open--;
      return APPROVE;
    }
    const agent = await (await userUnder(false, ECHO)).server({}, { elicit });
    const results = await Promise.all(['a', 'b', 'c'].map((word) => agent.run('echo', [word])));
    expect([results.map(({ stdout }) => stdout), most, agent.questions.length]).toEqual([
      ['a\n', 'b\n', 'c\n'],
      1,
      3,
    ]);
  });

  test('a yes for 15 minutes covers that rule alone, those that wait included', async () => {
    const { server, records, user } = await userUnder(false, `unmatched = "ask"\n${ECHO}`);
    const elicit = () => ({
      action: 'accept',
      content: { decision: 'approve this rule for 15 minutes' },
    });
    const agent = await server({}, { elicit });
    const results = [
      ...(await Promise.all(['a', 'b'].map((word) => agent.run('echo', [word])))),
      await agent.run('echo', ['c']),
      await agent.run('id'),
    ];
    expect(results.map(({ status }) => status)).toEqual([
      'exited',
      'exited',
      'exited',
      'needs_approval',
    ]);
    expect(
      agent.questions.map(({ requestedSchema }) => requestedSchema.properties.decision.enum.length),
    ).toEqual([3, 2]);
    expect(records().findLast(({ event }) => event === 'start')).toMatchObject({
      approved_by: 'client',
      approval_scope: '15_minutes',
      answered_by: user,
    });
  });
});
