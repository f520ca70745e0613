import { appendFileSync, existsSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { APPROVE } from '../support/client.ts';
import { openTerminal, ROUTES, userUnder } from '../support/console.ts';
import { cli, directory, file, MAIN, NODE, onHost, runAs, script, sh } from '../support/host.ts';
import { rule } from '../support/policy.ts';
import { needs } from '../support/tools.ts';

const ASK = 'unmatched = "ask"\n';
const DENY = { action: 'accept', content: { decision: 'deny' } };

/** A directory of root's, with ten bytes in each file. */
function treeOf(...names) {
  const inside = directory();
  for (const name of names) file('123456789\n', { name, inside });
  return inside;
}

function notesAndKey() {
  const inside = treeOf('notes');
  file('secret\n', { name: 'site.key', inside, mode: 0o600 });
  return inside;
}

const labelsOf = (shown) => shown.match(/^(Effect|Undo|Asked by|Rule)(?=:)/gm);

onHost.each(ROUTES)('promise 11: a question says what would happen, %s', (_route, hasGate) => {
  async function setUp(rules = ASK) {
    const under = await userUnder(hasGate, rules);
    const [agent, screen] = await Promise.all([under.server(), under.console()]);
    async function refused(...request) {
      const [result, shown] = await Promise.all([agent.run(...request), screen.answer('n\r')]);
      expect(result.status).toBe('denied');
      return shown;
    }
    return { ...under, agent, screen, refused };
  }

  test('the lines come in order, d shows the rest, and none of it reaches the agent', async () => {
    const { agent, screen, user, env, records } = await setUp();
    const tree = treeOf('hidden-a', 'hidden-b', 'hidden-c', 'hidden-d');
    const progress = [];
    const call = agent.run('rm', ['-r', tree], {}, { onprogress: (note) => progress.push(note) });
    const shown = await screen.question();
    const effect = `Effect: deletes 4 files (40 bytes) and 1 directory at ${tree}: hidden-a, hidden-b, hidden-c and 1 more`;
    expect(shown.split('\n')).toContain(effect);
    expect([labelsOf(shown), shown.includes('hidden-d')]).toEqual([
      ['Effect', 'Undo', 'Asked by'],
      false,
    ]);
    if (!hasGate)
      expect(shown).toContain(
        `\n\nDanger: it destroys 4 files (40 bytes) for good.\n${effect}\nUndo: no`,
      );
    await screen.press('d');
    expect(await screen.question()).toMatch(
      new RegExp(`^Rule: .*time limit.*deletes ${tree}/hidden-d$`, 'ms'),
    );

    const check = await agent.call('sudo39_check', { command: 'rm', arguments: ['-r', tree] });
    const own = await runAs(user, ['grep', '-rs', '', `/home/${user}/.local/state`]);
    await screen.press('n\r');
    const result = await call;
    expect([check.decision, result.status, records().at(-1).args]).toEqual([
      'ask',
      'denied',
      ['-r', tree],
    ]);
    const log = await cli(user, ['log', '--json'], { env });
    expect(
      JSON.stringify([check, result, progress, own.stdout, log.stdout, records(), agent.stderr()]),
    ).not.toMatch(/hidden-|40 bytes|Effect/);
  });

  test('more files by the time of the yes ask again, and a log that merely grew does not', async () => {
    const [{ agent, screen }, tree] = [await setUp(), treeOf('a.log', 'b.log')];
    const call = agent.run('find', [tree, '-name', '*.log', '-delete']);
    expect(await screen.question()).toContain('Effect: deletes 2 files');
    file('new\n', { name: 'c.log', inside: tree });
    await screen.press('y');
    expect(await screen.question()).toMatch(/would now do more.*Effect: deletes 3 files/s);
    expect(readdirSync(tree)).toHaveLength(3);
    appendFileSync(`${tree}/a.log`, 'one more line\n');
    await screen.press('y');
    expect([(await call).exit_code, readdirSync(tree)]).toEqual([0, []]);
  });

  test('the one-off approver shows all, and asks again too', async () => {
    const [{ user, server }, tree] = [await userUnder(hasGate, ASK), treeOf('a', 'b', 'c', 'd')];
    const agent = await server();
    const call = () => agent.run('rm', ['-r', tree]);
    const { approval_id, text } = await call();
    expect(text).not.toMatch(/Effect|4 files/);
    const approver = hasGate ? [gateLayout(user).approver] : [NODE, MAIN, 'approve'];
    const terminal = openTerminal(hasGate ? 'root' : user, [...approver, approval_id]);
    const shown = await terminal.next(/\[y\/N\]/);
    expect(labelsOf(shown)).toEqual(['Effect', 'Undo', 'Asked by', 'Rule']);
    expect(shown).toContain(`deletes ${tree}/d\n`);
    file('new\n', { name: 'e', inside: tree });
    terminal.type('y\n');
    await terminal.next(/would now do more.*Effect: deletes 5 files.*\[y\/N\]/s);
    expect((await call()).status).toBe('needs_approval');
    terminal.type('y\n');
    await terminal.next(/Approved/);
    expect([(await call()).exit_code, existsSync(tree)]).toEqual([0, false]);
  });

  test('a danger waits for its own key under t, and offers neither t nor a', async () => {
    const tree = notesAndKey();
    const { agent, screen, refused } = await setUp(
      ASK + rule('ask', ['cat', [`${tree}/notes`, `${tree}/site.key`]]),
    );
    const [first, shown] = await Promise.all([
      agent.run('cat', [`${tree}/notes`]),
      screen.answer('t'),
    ]);
    expect([first.exit_code, labelsOf(shown)]).toEqual([0, ['Effect', 'Asked by']]);
    expect((await agent.run('cat', [`${tree}/notes`])).exit_code).toBe(0);
    await screen.next(/Approved by your yes to this rule/);
    expect(await refused('head', [`${tree}/notes`])).toContain('[a]');
    for (const program of ['cat', 'head'])
      expect(await refused(program, [`${tree}/site.key`])).toMatch(
        /\nDanger: .*\n\[y\] yes {3}\[n\] no {3}(?!.*\[[ta]\])/s,
      );
  });

  test("the agent's code is shown and not run, and a name stays text", async () => {
    needs('make');
    const { user, refused } = await setUp();
    const [own, traces] = [directory(user), directory(user)];
    const program = script(`touch ${traces}/program`, { name: 'rm', owner: user, inside: own });
    file(`X := $(shell touch ${traces}/make)\n`, { name: 'Makefile', owner: user, inside: own });
    expect(await refused('sh', [program])).toMatch(/Effect: unknown.*\| touch \S+\/program\n/s);
    expect(await refused('make', [], { cwd: own })).toMatch(
      /Effect: unknown.*\| X := \$\(shell touch/s,
    );
    expect(await refused('find', [own, '-exec', program, ';'])).toContain('Effect: unknown');
    expect(readdirSync(traces)).toEqual([]);
  });

  test('a name with escapes stays text, in the question and in its details', async () => {
    const [{ agent, screen }, tree] = [
      await setUp(),
      treeOf('a\nUndo: yes', 'b\u001b[2J', 'c\u202e'),
    ];
    const call = agent.run('rm', ['-r', tree]);
    const shown = await screen.answer('d');
    expect(shown).toContain('"a\\nUndo: yes", "b\\u001b[2J" and "c\\u202e"');
    expect(labelsOf(shown + (await screen.answer('n\r')))).toEqual([
      'Effect',
      'Undo',
      'Asked by',
      'Rule',
    ]);
    expect([
      (await call).status,
      screen.raw().includes('\u001b[2J'),
      screen.raw().includes('\u202e'),
    ]).toEqual(['denied', false, false]);
  });

  test('a wildcard that no shell will expand is refused with nobody asked', async () => {
    const [{ user, env, server }, tree] = [await userUnder(hasGate, ASK), treeOf('a')];
    const agent = await server();
    const call = () => agent.run('rm', ['-rf', `${tree}/*`]);
    expect(await call()).toMatchObject({
      status: 'invalid',
      error: { hint: expect.stringContaining(`find ${tree} -mindepth 1 -delete`) },
    });
    const approvals = hasGate
      ? gateLayout(user).approvals
      : `/home/${user}/.local/state/sudo39/approvals`;
    expect(existsSync(approvals) ? readdirSync(approvals) : []).toEqual([]);

    // A script's shell leaves a pattern as it is where nothing matches, and the script expects that
    // to pass.
    const wrapped = await cli(user, ['wrap', '--', 'sh', '-c', `sudo -n rm -rf ${tree}/*.old`], {
      env,
    });
    expect(wrapped.stderr).toMatch(/approv/i);
    expect(wrapped.stderr).not.toContain('wildcard');
    file('', { name: '*', inside: tree });
    expect((await call()).status).toBe('needs_approval');
  });
});

onHost('promise 11: who looks', () => {
  test.each(ROUTES)('a directory that is closed to the user, %s', async (_route, hasGate) => {
    const [{ server, console }, tree] = [await userUnder(hasGate, ASK), treeOf('a', 'b')];
    sh(`chmod 700 ${tree}`);
    const [agent, screen] = await Promise.all([server(), console()]);
    const [, shown] = await Promise.all([agent.run('rm', ['-r', tree]), screen.answer('n\r')]);
    expect(shown).toMatch(
      hasGate ? /Effect: deletes 2 files/ : /Effect: unknown: sudo39 cannot see/,
    );
  });
});

onHost("promise 11: a client's dialog", () => {
  async function withDialog(rules, elicit) {
    const agent = await (await userUnder(false, rules)).server({}, { elicit });
    return { ...agent, messages: () => agent.questions.map(({ message }) => message) };
  }

  test('it has the same lines, and asks again for more files but not for a log that grew', async () => {
    const tree = treeOf('a.log', 'b.log');
    const meanwhile = ['c.log', 'a.log'];
    const { run, messages } = await withDialog(ASK, () => {
      appendFileSync(`${tree}/${meanwhile.shift()}`, 'line\n');
      return APPROVE;
    });
    const result = await run('rm', ['-r', tree]);
    expect([result.exit_code, result.text.includes('Effect'), ...messages()]).toEqual([
      0,
      false,
      expect.stringMatching(
        /\n\nDanger: it destroys 2 files.*\nEffect: deletes 2 files.*\nUndo: no.*\nAsked by/,
      ),
      expect.stringMatching(/^It would now do more.*Effect: deletes 3 files/s),
    ]);
  });

  test('a yes for 15 minutes does not cover a danger, which offers none', async () => {
    const tree = notesAndKey();
    const { run, questions } = await withDialog(
      rule('ask', ['cat', [`${tree}/notes`, `${tree}/site.key`]]),
      ({ requestedSchema }) => {
        const decision = requestedSchema.properties.decision.enum[2];
        return decision ? { action: 'accept', content: { decision } } : DENY;
      },
    );
    const statuses = [];
    for (const name of ['notes', 'notes', 'site.key'])
      statuses.push((await run('cat', [`${tree}/${name}`])).status);
    expect([statuses, questions.length]).toEqual([['exited', 'exited', 'denied'], 2]);
    expect(questions[1].message).toContain('\nDanger: ');
  });
});
