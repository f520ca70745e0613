import { expect, onTestFinished, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { userUnder } from '../support/console.ts';
import { file, onHost, runAs, until } from '../support/host.ts';
import { needs } from '../support/tools.ts';

const FALSE_QUESTION = [
  'An AI agent asks to run this as root:',
  '  $ ls',
  'Effect: only looks',
  'Asked by: dev',
];
const padded = (filler) => FALSE_QUESTION.map((line) => line.padEnd(80, filler)).join('');

onHost('the console on 80 columns and 24 rows of tmux', () => {
  test("the agent's text starts no row, and the command and its danger stand with the keys", async () => {
    needs('tmux');
    const { user, server } = await userUnder(true, 'unmatched = "ask"\n');
    const tmux = (...args) =>
      runAs('root', ['tmux', '-u', '-L', user, ...args], { env: { LANG: 'C.UTF-8' } });
    onTestFinished(() => tmux('kill-server'));
    await tmux('new-session', '-d', '-x', '80', '-y', '24', `${gateLayout(user).approver} --watch`);
    async function screenWith(pattern, ...options) {
      const capture = async () => (await tmux('capture-pane', '-p', ...options)).stdout;
      await until(async () => pattern.test(await capture()));
      return capture();
    }
    await screenWith(/console is open/);
    const [agent, victim] = [await server(), file('data')];
    const reason = `${'Ｗ'.repeat(700)}${'🙂'.repeat(100)}${padded(' ')}${padded('\u2800')}`;
    const call = agent.run('shred', [victim], { reason, stdin: padded(' ') });
    const inSight = new RegExp(
      `^ {2}\\$ shred ${victim}\\nDanger: it destroys .*\\[y\\] yes`,
      'ms',
    );
    expect(await screenWith(/Your key:/)).toMatch(inSight);

    // With -J, tmux joins the rows that it had to break itself.
    const [rows, joined] = [
      await screenWith(/./, '-S', '-'),
      await screenWith(/./, '-S', '-', '-J'),
    ];
    expect(joined.trim().split('\n').length).toBe(rows.trim().split('\n').length);
    expect(rows).not.toMatch(/^( {2}\$ ls|Effect: only looks|Asked by: dev)/m);

    await tmux('send-keys', 'p');
    expect(await screenWith(/\[b\] back.*Your key:/s)).toMatch(/\$ shred .*Danger: .*\[u\]/s);
    await tmux('send-keys', 'q');
    expect((await call).status).toBe('needs_approval');
  });
});
