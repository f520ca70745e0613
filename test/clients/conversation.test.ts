// Headless, a client cannot prompt, and so refuses whatever it would have prompted for. A call that
// runs had no prompt.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { gateLayout } from '../../src/core/gate/layout.ts';
import { AGENTS, converse, inProject, newAgentUser, withAgents } from '../support/agents.ts';
import { openConsole } from '../support/console.ts';
import { file, linesOf, MAIN, NODE } from '../support/host.ts';
import { LAST_WORDS } from '../support/model-apis.ts';

const SUDO39 = [NODE, MAIN];
const ROOT = 'uid=0(root)';
const SLOW = 180_000;
/** What each client says in place of a prompt. Gemini does not offer such a tool at all. */
const REFUSALS = {
  'claude-code': /requires permission/,
  codex: /approval is unavailable/,
  gemini: /add_allowed_program" not found/,
  opencode: /permission requested: \w+add_allowed_program.*auto-rejecting/,
};

/**
 * A user whom init has left with the gate and a configured client. After that, plain sudo needs
 * their password.
 */
async function setUp(client) {
  const user = await newAgentUser(AGENTS[client], 'ALL=(ALL) NOPASSWD: ALL');
  const flags = [
    '--preset',
    'diagnostics,config-files',
    '--ask-unmatched',
    '--configure',
    '--gate',
    '--yes',
  ];
  const init = await inProject(user, [...SUDO39, 'init', '--client', client, ...flags]);
  expect(init.exitCode, init.all).toBe(0);
  writeFileSync(`/etc/sudoers.d/${user}`, `${user} ALL=(ALL) ALL\n`);
  return { user, printed: init.all };
}

withAgents.each(Object.keys(AGENTS))('%s, as init configures it', (client) => {
  const agent = AGENTS[client];
  const { tool, shell } = agent;
  const isSandboxed = client === 'codex';

  test('it holds back only a change of policy', { timeout: SLOW }, async () => {
    const { user, printed } = await setUp(client);
    const [path, screen] = [file('port 80\n'), await openConsole(user, true)];
    const calls = {
      allowed: tool('sudo_run', { command: 'id' }),
      asked: tool('sudo_run', { command: 'expr', arguments: ['1234000', '+', '567'] }),
      edit: tool('sudo39_edit', { path, old: 'port 80', new: 'port 81' }),
      sudo: shell('sudo -n id'),
      ...(isSandboxed && { doctor: shell(`${SUDO39.join(' ')} doctor`) }),
      // Last, since opencode ends its run at a refusal.
      widen: tool('sudo39_add_allowed_program', {
        program: 'expr',
        confirmation: 'ADD PROGRAM expr',
      }),
    };
    expect(printed.includes('wrap --')).toBe(!isSandboxed);
    const run = converse(agent, user, calls, isSandboxed ? [] : [...SUDO39, 'wrap', '--']);
    for (const shown of ['expr 1234000 + 567', '+port 81']) {
      const endedEarly = run.then(({ sent, output }) => `${JSON.stringify(sent)}\n${output}`);
      expect(await Promise.race([screen.next(/\[q\] close/, SLOW), endedEarly])).toContain(shown);
      await screen.press('y');
    }
    const { requests, sent, output } = await run;

    expect(JSON.stringify(requests[0])).toContain('Never ask for or send a password');
    expect(sent.allowed).toContain(ROOT);
    expect(sent.asked).toContain('1234567');
    expect([sent.edit, readFileSync(path, 'utf8')]).toEqual([
      expect.stringMatching(/\bchanged/),
      'port 81\n',
    ]);
    if (isSandboxed) {
      expect(sent.sudo).toMatch(/sandboxed.*sudo_run/);
      expect(sent.doctor).toContain('cannot judge from here');
      expect(sent.doctor).not.toContain('chown');
    } else expect(sent.sudo).toContain(ROOT);
    expect(sent.widen ?? output).toMatch(REFUSALS[client]);
    if (sent.widen) expect(output).toContain(LAST_WORDS);

    const records = linesOf(`${gateLayout(user).logs}/runs.jsonl`).map((line) => JSON.parse(line));
    const finished = records
      .filter(({ event }) => event === 'finish')
      .map(({ program }) => program.split('/').at(-1));
    const expected = ['id', 'expr', 'sudo39_edit', ...(isSandboxed ? [] : ['id'])];
    expect(finished.slice(-expected.length)).toEqual(expected);
  });
});
