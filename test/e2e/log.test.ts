import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { openTerminal, ROUTES, userUnder } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import { cli, file, MAIN, NODE, onHost, onTerminal, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';

onHost('sudo39 log', () => {
  const line = (time, event, more = {}) =>
    `${JSON.stringify({ time: `2020-01-0${time}T10:00:00.000Z`, event, ...more })}\n`;
  const RECORDS = [
    line(1, 'start', {
      run_id: 'a-1',
      program: '/bin/id',
      args: ['a b\u001b'],
      user: 'postgres',
      agent_reason: 'why\nnot',
    }),
    '{"time":"2020-01-01T10:0\n',
    line(2, 'finish', {
      run_id: 'a-1',
      program: '/bin/id',
      args: [],
      status: 'exited',
      exit_code: 0,
    }),
    line(3, 'policy_update', { action: 'set_allow_unsafe', value: false, approved_by: 'phrase' }),
    line(4, 'deny', {
      time: '2020-01-04T15:30:00+05:30',
      run_id: 'a-2',
      program: 'rm',
      args: [],
      status: 'denied',
      code: 'not_allowed',
    }),
    '{"time":"2020-01-05T',
  ].join('');

  async function rowsOnTerminal(user, args, env = {}) {
    const { screen } = await onTerminal(user, [NODE, MAIN, 'log', ...args], [], env);
    return screen
      .trim()
      .split('\n')
      .slice(1)
      .map((row) => row.split(/ {2,}/).slice(2));
  }

  test.each(ROUTES)('on a terminal each request takes one line, %s', async (_route, hasGate) => {
    const { user, env, ...under } = await userUnder(
      hasGate,
      `unmatched = "ask"\n${rule('allow', ['id'])}`,
    );
    const [server, terminal] = [await under.server(), await under.console()];
    await server.run('id');
    await Promise.all([server.run('echo', ['wanted'], { reason: 'why' }), terminal.answer('y')]);
    const refusing = server.run('echo', ['unwanted']);
    await terminal.answer('n');
    await sleep(200);
    terminal.type('\n');
    const { error } = await refusing;
    const approved = [`exited 0 approved by ${user}`, 'echo wanted (the agent says: "why")'];
    const refused = [`${error.code} by ${user}`, 'echo unwanted'];
    expect(await rowsOnTerminal(user, [], env)).toEqual([['exited 0', 'id'], approved, refused]);
    expect(await rowsOnTerminal(user, ['--status', 'exited', '-n', '1'], env)).toEqual([approved]);
  });

  test('a run id that is given twice hides no start, and --follow shows a request when it ends', async () => {
    const ran = (time, event, word, more) =>
      line(time, event, { run_id: 'a', program: 'echo', args: [word], ...more });
    const path = file(
      [ran(1, 'start', 'one'), ran(2, 'start', 'two'), ran(3, 'start', 'two')].join(''),
    );
    appendFileSync(path, ran(4, 'finish', 'one', { status: 'exited', exit_code: 3 }));
    expect(await rowsOnTerminal('t-none', [path])).toEqual([
      ['exited 3', 'echo one'],
      ['started', 'echo two'],
      ['started', 'echo two'],
    ]);
    const following = openTerminal('t-none', [NODE, MAIN, 'log', path, '--follow', '-n', '1']);
    await following.next(/echo two\n/);
    appendFileSync(path, ran(5, 'start', 'three') + ran(6, 'finish', 'two', { status: 'stopped' }));
    expect(await following.next(/\n/)).toMatch(/stopped +echo two\n/);
  });

  test('shows an inert table, and torn lines lose nothing else', async () => {
    const { stdout, stderr } = await cli('t-none', ['log'], {
      env: { SUDO39_AUDIT_FILE: file(RECORDS) },
    });
    expect(stdout.split('\n').map((row) => row.split(/ {2,}/))).toEqual([
      ['TIME (UTC)', 'EVENT', 'ID', 'OUTCOME', 'WHAT'],
      [
        '2020-01-01 10:00:00',
        'start',
        'a-1',
        '/bin/id "a b\\u001b" (as postgres) (the agent says: "why\\nnot")',
      ],
      ['2020-01-02 10:00:00', 'finish', 'a-1', 'exited 0', '/bin/id'],
      ['2020-01-03 10:00:00', 'policy_update', 'approved by phrase', 'set_allow_unsafe false'],
      ['2020-01-04 10:00:00', 'deny', 'a-2', 'not_allowed', 'rm'],
    ]);
    expect(stderr).toMatch(/2 lines were torn/);
  });

  test.each([
    [['--event', 'deny'], ['deny']],
    [
      ['--program', 'id'],
      ['start', 'finish'],
    ],
    [['--run', 'a-1', '--status', 'exited'], ['finish']],
    [
      ['--since', '2020-01-03'],
      ['policy_update', 'deny'],
    ],
    [['--since', '2h'], []],
    [['-n', '1'], ['deny']],
  ])('%j picks %j', async (filters, events) => {
    const { stdout } = await cli('t-none', ['log', file(RECORDS), '--json', ...filters]);
    expect(
      stdout
        .split('\n')
        .filter(Boolean)
        .map((text) => JSON.parse(text).event),
    ).toEqual(events);
  });

  test('names what is wrong', async () => {
    const mistakes = [
      [['/no/such'], /no audit file/],
      [[file(Buffer.from(`\ufeff${RECORDS}`, 'utf16le'))], /is UTF-16/],
      [['--gate'], /is missing, or only root/],
      [[file(''), '--since', 'soon'], /neither an age/],
      [[file(''), '--event', 'denied'], /not one of/],
      [[file(''), '--status', 'denyed'], /Did you mean denied/],
      [[file(''), 'deny'], /one file at most/],
    ];
    for (const [args, cause] of mistakes)
      expect(await cli('t-none', ['log', ...args])).toMatchObject({
        exitCode: 1,
        stderr: expect.stringMatching(cause),
      });
  });

  test("follows the gate's log, through a half-written line and a rotation", async () => {
    const { user, layout } = await gatedUser(rule('allow', ['id']));
    const server = await connect(user);
    await server.run('id');
    const following = cli(user, ['log', '--follow', '--json']);
    const lines = following.iterable()[Symbol.asyncIterator]();
    const next = async () => JSON.parse((await lines.next()).value).event;
    expect([await next(), await next()]).toEqual(['start', 'finish']);
    sh(
      `cd ${layout.logs}; printf '{"event":' >>runs.jsonl; sleep 0.6; echo '"error"}' >>runs.jsonl; mv runs.jsonl runs.jsonl.1`,
    );
    expect(await next()).toBe('error');
    await server.run('rm');
    await server.run('id');
    expect([await next(), await next(), await next()]).toEqual(['deny', 'start', 'finish']);
    following.kill();
  });
});
