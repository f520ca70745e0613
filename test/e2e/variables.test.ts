import { describe, expect, test } from 'vitest';
import { APPROVE, connect } from '../support/client.ts';
import { ROUTES, userUnder } from '../support/console.ts';
import { gatedUser, speakToGate } from '../support/gate.ts';
import { directory, file, linesOf, newUser, onHost, policyFile, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';

const RULES = [
  rule(
    'allow',
    ['printenv', '...'],
    'env = { KEPT = "by the rule" }\nusers = ["root", "t-service"]',
  ),
  rule('ask', ['echo', '{word}']),
  rule('deny', ['date', '...']),
].join('');
const policy = (unmatched) =>
  `unmatched = "${unmatched}"\n[values]\nword = { regex = "[a-z]+" }\n${RULES}`;

onHost("a call's variables", () => {
  describe.each(ROUTES)('%s', (_route, hasGate) => {
    test('are shown, bound to the yes, and masked in the records', async () => {
      const { server, console: open, records } = await userUnder(hasGate, policy('ask'));
      const [{ run }, screen] = [await server(), await open()];
      const call = (value) => run('printenv', ['A', 'KEPT'], { env: { A: value } });
      const [first, shown] = await Promise.all([call('first value'), screen.answer('y')]);
      expect([first.stdout, shown]).toEqual([
        'first value\nby the rule\n',
        expect.stringContaining('A=first value'),
      ]);
      const [second] = await Promise.all([call('other'), screen.answer('n\r')]);
      expect(second.status).toBe('denied');
      expect(records().find(({ event }) => event === 'start').env).toEqual(['A=***']);
      expect(JSON.stringify(records())).not.toContain('first value');
    });

    test('get no standing yes, and are covered by none', async () => {
      const { server, console: open } = await userUnder(hasGate, policy('ask'));
      const [{ run }, screen] = [await server(), await open()];
      await Promise.all([run('echo', ['a']), screen.answer('t')]);
      for (const command of ['echo', 'uname']) {
        const [, shown] = await Promise.all([
          run(command, ['b'], { env: { A: '1' } }),
          screen.answer('n\r'),
        ]);
        expect(shown.slice(shown.lastIndexOf('[y]'))).not.toMatch(/\[[ta]\]/);
      }
    });

    test("are denied unless a person may be asked, apart from the rule's own", async () => {
      const { run, call } = await (await userUnder(hasGate, policy('deny'))).server();
      expect((await run('printenv', ['KEPT'], { env: { KEPT: 'by the rule' } })).stdout).toBe(
        'by the rule\n',
      );
      for (const env of [{ KEPT: 'other' }, { A: '' }, '{"A": 1}', { constructor: 'x' }]) {
        expect((await run('printenv', [], { env })).error).toMatchObject({
          code: 'not_admitted',
          hint: expect.stringContaining('Leave those variables out'),
        });
        expect((await call('sudo39_check', { command: 'printenv', env })).decision).toBe('deny');
      }
    });
  });

  test('never lift a deny rule, and a bad one is invalid', async () => {
    const { run } = await (await userUnder(true, policy('ask'))).server();
    expect((await run('date', [], { env: { A: '1' } })).error.code).toBe('denied_by_rule');
    const huge = { A: 'x'.repeat(1_000_000) };
    for (const env of [
      { 'A=secret': '1' },
      { '-u': 'x' },
      { A: 'a\0b' },
      { A: [] },
      ['A=1'],
      '{"__proto__":"x"}',
      huge,
    ]) {
      const { status, text } = await run('printenv', [], { env });
      expect([status, text]).toEqual(['invalid', expect.not.stringContaining('secret')]);
    }
  });

  test("bind a file of the agent's that one of them names", async () => {
    const { user, server, console: open } = await userUnder(true, policy('ask'));
    const [{ run }, screen, path] = [
      await server(),
      await open(),
      file('echo hello\n', { owner: user }),
    ];
    const [, shown] = await Promise.all([
      run('printenv', [], { env: { BASH_ENV: path } }),
      screen.answer('n\r'),
    ]);
    expect(shown).toContain('| echo hello');
  });

  // The loader says so for each program that starts with this variable, and only the command may.
  const LOADS = { LD_PRELOAD: '/missing.so' };
  const loads = (stderr) => stderr.match(/missing\.so/g)?.length;

  test.each([
    ['sudo', () => newUser('ALL=(ALL) NOPASSWD: ALL')],
    ['doas', () => 't-doas'],
    ['pkexec', () => 't-polkit'],
  ])('reach the command alone, through %s', async (mode, userOf) => {
    const env = { SUDO39_POLICY_FILE: policyFile(policy('ask')) };
    const { run } = await connect(userOf(), env, { elicit: () => APPROVE });
    for (const user of ['root', 't-service']) {
      const { stdout, stderr } = await run('printenv', ['LD_PRELOAD'], { mode, user, env: LOADS });
      expect([stdout, loads(stderr)]).toEqual(['/missing.so\n', 1]);
    }
  });

  test('reach the command alone, through the gate', async () => {
    const { server, console: open } = await userUnder(true, policy('ask'));
    const [{ run }, screen] = [await server(), await open()];
    const [{ stdout, stderr }] = await Promise.all([
      run('printenv', ['LD_PRELOAD'], { user: 't-service', env: LOADS }),
      screen.answer('y'),
    ]);
    expect([stdout, loads(stderr)]).toEqual(['/missing.so\n', 1]);
  });
});

onHost('promise 8: a stream', () => {
  test("is never the gate's own frames", async () => {
    const target = `${directory()}/made`;
    const { user, layout } = await gatedUser(rule('allow', ['tee', target], 'stdin = true'));
    const gate = speakToGate(user);
    gate.open();
    const request = { command: 'tee', args: [target], stream: { descriptor: 0 } };
    gate.send({ type: 'run', id: 'a', request, limitSecs: 5 });
    expect((await gate.expectFrame('bye')).fault).toMatch(/no stream/);
    expect([sh(`ls ${target} 2>/dev/null || :`), linesOf(`${layout.logs}/runs.jsonl`)]).toEqual([
      '',
      [],
    ]);
  });
});
