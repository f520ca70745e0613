import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { linkSteps } from '../../src/core/approval/steps.ts';
import { approveAtGate, gatedUser } from '../support/gate.ts';
import { directory, linesOf, onHost, script } from '../support/host.ts';
import { ownClient } from '../support/steps.ts';

const RULES =
  'unmatched = "ask"\n[[allow]]\ncommand = ["id", "-u"]\n[[deny]]\ncommand = ["reboot"]\n';
const REFUSED = 'not_approved';
const shell = (text, more = {}) => ({ command: 'sh', args: ['-c', text], ...more });
const MAY_FAIL = { step: { mayFail: true, next: '' } };

/** Has a person say yes to the steps, and returns them as they are to be spent. */
async function approved(given, rules = RULES) {
  const { user } = await gatedUser(rules);
  const [client, steps] = [ownClient(user), linkSteps(given(user))];
  const { withheld } = await client.askAbout(steps);
  const { screen } = await approveAtGate(user, withheld.approvalId);
  expect(screen).toContain('Approved.');
  return { ...client, user, steps };
}

onHost('promise 8: a yes to steps is spent on those steps, in order, once', () => {
  test('not out of order, not twice, and not on anything else', async () => {
    const log = `${directory()}/log`;
    const note = (word) => shell(`echo ${word} >> ${log}`);
    const { run, steps, user } = await approved(() => [
      note('a'),
      { command: 'id', args: ['-u'] },
      note('c'),
    ]);
    const [first, allowed, last] = steps;
    const others = [
      last,
      allowed,
      note('a'),
      { ...first, args: note('x').args },
      { ...first, user: 'nobody' },
      { ...first, cwd: '/etc' },
      { ...first, env: { A: '1' } },
      { ...first, stdin: Buffer.from('x') },
      { ...first, timeoutSecs: 5 },
      { ...first, step: { ...first.step, mayFail: true } },
      { ...first, step: { ...first.step, next: '' } },
      { ...first, step: allowed.step },
    ];
    for (const other of others) expect(await run(other), JSON.stringify(other)).toBe(REFUSED);

    const racing = await Promise.all([run(first), run(first), ownClient(user).run(first)]);
    expect(racing.sort()).toEqual([0, REFUSED, REFUSED]);
    const rest = [];
    for (const request of [last, allowed, allowed, first, last, last, first])
      rest.push(await run(request));
    expect([rest, linesOf(log)]).toEqual([
      [REFUSED, 0, REFUSED, REFUSED, 0, REFUSED, REFUSED],
      ['a', 'c'],
    ]);
  });

  test('not while the step before it runs, and not after one that failed', async () => {
    const top = directory();
    const { run, steps } = await approved(() => [
      shell(`touch ${top}/began; until [ -e ${top}/go ]; do sleep 0.05; done; exit 3`, MAY_FAIL),
      shell('exit 4'),
      shell(`touch ${top}/last`),
    ]);
    const running = run(steps[0]);
    await expect.poll(() => existsSync(`${top}/began`), { timeout: 15_000 }).toBe(true);
    expect(await run(steps[1])).toBe(REFUSED);
    script('', { inside: top, name: 'go' });
    expect([await running, await run(steps[1]), await run(steps[2]), await run(steps[1])]).toEqual([
      3,
      4,
      REFUSED,
      REFUSED,
    ]);
    expect(existsSync(`${top}/last`)).toBe(false);
  });

  test('not after a step that ran out of time, whatever its exit code', async () => {
    const { run, steps } = await approved(() => [
      shell('trap "exit 0" TERM; sleep 20 & wait', { timeoutSecs: 1 }),
      shell('exit 7'),
    ]);
    expect([await run(steps[0]), await run(steps[1])]).toEqual(['timed_out', REFUSED]);
  });

  test('not twice where the question was put again, and the machine then went back', async () => {
    const top = directory();
    let own;
    const { run, askAbout, steps, user } = await approved((account) => {
      own = `${directory(account)}/absent`;
      return [shell(`echo ran >> ${top}/log; : ${own}`)];
    });
    writeFileSync(own, '');
    await approveAtGate(user, (await askAbout(steps)).withheld.approvalId);
    expect(await run(steps[0])).toBe(0);
    rmSync(own);
    expect([await run(steps[0]), linesOf(`${top}/log`)]).toEqual([REFUSED, ['ran']]);
  });

  test('not after a step that was denied at its turn', async () => {
    const { run, steps } = await approved(() => [
      shell('true'),
      { command: 'never-made', args: [] },
      shell('exit 0'),
    ]);
    expect([await run(steps[0]), await run(steps[1]), await run(steps[2])]).toEqual([
      0,
      'not_found',
      REFUSED,
    ]);
  });

  test("not on a program of the agent's that was not there to be shown", async () => {
    const top = directory();
    const tool = script('true', { inside: top, name: 'tool' });
    const rules = `${RULES}[[ask]]\ncommand = ["${tool}"]\nallow_user_writable = true\n`;
    const { run, steps, user } = await approved(() => {
      rmSync(tool);
      return [shell('true'), { command: tool, args: [] }];
    }, rules);
    script(`touch ${top}/unseen`, { inside: top, name: 'tool', owner: user });
    expect([await run(steps[0]), await run(steps[1]), existsSync(`${top}/unseen`)]).toEqual([
      0,
      REFUSED,
      false,
    ]);
  });

  test('not in a directory that the question did not show', async () => {
    const [top, elsewhere] = [directory(), directory()];
    const tool = script('touch here', { inside: top, name: 'tool' });
    const { run, steps } = await approved(() => {
      rmSync(tool);
      return [shell('true'), { command: tool, args: [] }];
    }, `${RULES}[[ask]]\ncommand = ["${tool}"]\ncwd = "${elsewhere}"\n`);
    script('touch here', { inside: top, name: 'tool' });
    expect([await run(steps[0]), await run(steps[1]), existsSync(`${elsewhere}/here`)]).toEqual([
      0,
      REFUSED,
      false,
    ]);
  });

  test('nobody is asked about a list that is malformed, or has a denied step', async () => {
    const { askAbout } = ownClient((await gatedUser(RULES)).user);
    const fine = shell('true');
    const rulings = [
      await askAbout([], 'not JSON'),
      await askAbout([]),
      await askAbout(Array(51).fill(fine)),
      await askAbout([fine, { ...fine, unheardOf: 1 }]),
      await askAbout([fine, { ...fine, stream: { descriptor: 0 } }]),
      await askAbout([fine, { ...fine, user: 'no/one' }]),
      await askAbout([fine, { command: 'reboot', args: [] }, fine]),
    ];
    expect(rulings.map(({ verdict, withheld }) => withheld ?? verdict.problem.code)).toEqual([
      ...Array(6).fill('invalid_argument'),
      'denied_by_rule',
    ]);
  });
});
