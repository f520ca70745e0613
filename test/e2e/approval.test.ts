import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { APPROVE, connect, connectRaw, toolCall } from '../support/client.ts';
import {
  approveOnTerminal,
  cli,
  MAIN,
  NODE,
  newUser,
  onHost,
  onTerminal,
  policyFile,
  sh,
  until,
} from '../support/host.ts';
import { rule } from '../support/policy.ts';

const ASKS =
  rule(
    'ask',
    ['echo', '...'],
    'stdin = true\nusers = ["root", "t-service"]\nreason = "It is loud."',
  ) + rule('ask', ['sh', '...']);
const never = () => new Promise(() => {});

/** Each with a user of its own, since waiting approvals belong to the user. */
async function asking(elicit = undefined, env = {}) {
  const user = newUser('ALL=(ALL) NOPASSWD: ALL');
  const policy = policyFile(ASKS);
  const server = await connect(user, { SUDO39_POLICY_FILE: policy, ...env }, { elicit });
  return { ...server, user, policy, directory: `/home/${user}/.local/state/sudo39/approvals` };
}

onHost('approval in the client', () => {
  test('the person sees everything, inert, and one yes runs it once', async () => {
    const server = await asking(() => APPROVE);
    const more = { stdin: 'one\n```\ntwo\u001b', user: 't-service', reason: 'trust\nme **now**' };
    expect((await server.run('echo', ['a\n```\u202e', '[x](http://y)'], more)).status).toBe(
      'exited',
    );
    expect(server.questions).toHaveLength(1);
    expect(server.questions[0].message.split('\n')).toEqual([
      'An AI agent asks to run this as t-service:',
      '',
      '```',
      `  $ echo "a\\n\`\`\`\\u202e" '[x](http://y)'`,
      '',
      expect.stringMatching(/^Effect: /),
      expect.stringMatching(/^Undo: no/),
      `Asked by: ${server.user}, through test`,
      'The agent says, unverified: "trust\\nme **now**"',
      'Input, 12 bytes:',
      '  | one',
      '  | ```',
      '  | two\\u001b',
      'The rule says: It is loud.',
      'Rule: ask echo ... (time limit 30 s)',
      'A yes to this rule for 15 minutes covers:',
      '    echo ...',
      '    as root or t-service',
      '    with any input',
      '```',
    ]);
    const { properties, required } = server.questions[0].requestedSchema;
    expect([required, properties.decision.default]).toEqual([['decision'], undefined]);
    await server.audit(({ event, approved_by }) => event === 'start' && approved_by === 'client');
    await server.run('sh', ['-c', ':']);
    expect(server.questions[1].message).toMatch(/Effect: unknown: sh runs whatever code/);
    expect(readdirSync(server.directory)).toEqual([]);
  });

  test.each([
    ['accepts with no content', () => ({ action: 'accept' })],
    ['accepts with {}', () => ({ action: 'accept', content: {} })],
    ['accepts with another value', () => ({ action: 'accept', content: { decision: true } })],
    ['declines', () => ({ action: 'decline', content: { decision: 'approve' } })],
    ['cancels', () => ({ action: 'cancel' })],
    ['fails', () => Promise.reject(new Error('unsupported'))],
    ['never answers', never],
  ])('a client that %s approves nothing, and no refusal is claimed', async (_kind, elicit) => {
    const server = await asking(elicit, { SUDO39_PROMPT_TIMEOUT_SECS: '1' });
    const { status, error, approval_id } = await server.run('echo');
    expect(status).toBe('needs_approval');
    expect(error.hint).toContain(`${MAIN} approve ${approval_id}`);
    expect(error.message).not.toMatch(/refus|said no|declin/);
  });

  test('a client that can only open links is sent no form', async () => {
    const { send, reply, received } = await connectRaw(
      newUser(),
      { SUDO39_POLICY_FILE: policyFile(ASKS) },
      { elicitation: { url: {} } },
    );
    send(toolCall(1, 'sudo_run', { command: 'echo' }));
    expect((await reply(1)).result.structuredContent.status).toBe('needs_approval');
    expect(received.filter(({ method }) => method)).toEqual([]);
  });

  test('a no is a no, and after three nobody is asked for a while', async () => {
    const server = await asking(() => ({ action: 'accept', content: { decision: 'deny' } }));
    const codes = [];
    for (let count = 0; count < 4; count++) codes.push((await server.run('echo')).error.code);
    expect(codes).toEqual(['refused', 'refused', 'refused', 'rate_limited']);
    expect(server.questions).toHaveLength(3);
  });

  test('one yes serves one of several identical calls', async () => {
    let answer;
    const server = await asking(() => new Promise((resolve) => (answer = resolve)));
    const calls = Array.from({ length: 5 }, () => server.run('echo'));
    // A call that arrived after the yes would rightly get a question of its own.
    await server.call('sudo39_check', { command: 'echo' });
    await until(() => answer);
    answer(APPROVE);
    const statuses = (await Promise.all(calls)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual(['exited', ...Array(4).fill('needs_approval')]);
    expect(server.questions).toHaveLength(1);
  });

  test('a question outlasts its call, with progress, and a late yes is spent by the repeat', async () => {
    let answer;
    const server = await asking(() => new Promise((resolve) => (answer = resolve)), {
      SUDO39_CALL_WAIT_SECS: '2',
    });
    const messages = [];
    const first = await server.run(
      'echo',
      [],
      {},
      { onprogress: ({ message }) => messages.push(message) },
    );
    expect(first).toMatchObject({
      status: 'needs_approval',
      error: { message: expect.stringMatching(/still open/) },
    });
    expect(messages[0]).toMatch(/^\d s: waiting for a person$/);
    answer(APPROVE);
    await server.audit((record) => record.answer === 'yes');
    expect((await server.run('echo')).status).toBe('exited');
    expect(server.questions).toHaveLength(1);
  });

  test('cancelling the call withdraws its question', async () => {
    let withdrawn;
    const server = await asking((_params, { signal }) => {
      withdrawn = signal;
      return never();
    });
    const cancellation = new AbortController();
    const call = server.run('echo', [], {}, { signal: cancellation.signal });
    await until(() => withdrawn);
    cancellation.abort();
    await expect(call).rejects.toThrow();
    await until(() => withdrawn.aborted);
  });

  test('a yes meets the policy as it is by then', async () => {
    const server = await asking(async () => {
      writeFileSync(server.policy, `version = 1\n${ASKS}${rule('deny', ['echo', '...'])}`);
      await server.call('sudo39_reload_policy_from_env', {
        confirmation: 'RELOAD POLICY FROM ENV',
      });
      return APPROVE;
    });
    expect((await server.run('echo')).error.code).toBe('denied_by_rule');
  });
});

onHost('approval on a terminal', () => {
  test('covers one exact request, once', async () => {
    const server = await asking();
    const request = ['echo', ['a'], { stdin: 'x' }];
    const { approval_id } = await server.run(...request);
    expect(statSync(server.directory).mode & 0o777).toBe(0o700);
    expect(await cli(server.user, ['approve', approval_id], { input: 'y\n' })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/only on a terminal/),
    });
    expect((await approveOnTerminal('t-none', approval_id)).screen).toMatch(/nothing waits under/);
    expect(await approveOnTerminal(server.user, approval_id)).toMatchObject({
      exitCode: 0,
      screen: expect.stringMatching(/\$ echo a\n.*\| x\n.*Approved/s),
    });

    for (const other of [
      ['echo', ['b'], { stdin: 'x' }],
      ['echo', ['a'], { stdin: 'y' }],
      ['echo', ['a'], { stdin: 'x', user: 't-service' }],
    ]) {
      expect((await server.run(...other)).status).toBe('needs_approval');
    }
    const twin = await connect(server.user, { SUDO39_POLICY_FILE: server.policy });
    const results = await Promise.all(
      [server, twin, server, twin].map(({ run }) => run(...request)),
    );
    expect(results.filter(({ status }) => status === 'exited')).toHaveLength(1);
    const winner = results.findIndex(({ status }) => status === 'exited') % 2 ? twin : server;
    await winner.audit(({ event, approved_by }) => event === 'start' && approved_by === 'terminal');
  });

  test('expires, and can be refused', async () => {
    const server = await asking();
    await approveOnTerminal(server.user, (await server.run('echo')).approval_id);
    sh(`touch -d '301 seconds ago' ${server.directory}/*`);
    const again = await server.run('echo');
    expect(again.status).toBe('needs_approval');
    const refusal = await onTerminal(server.user, [NODE, MAIN, 'approve'], [[/\[y\/N\]/, '']]);
    expect(refusal).toMatchObject({ exitCode: 1, screen: expect.stringMatching(/Not approved/) });
    expect((await server.run('echo')).error.code).toBe('refused');
    expect((await server.run('echo')).status).toBe('needs_approval');
  });

  test('takes what is too long for the client, uncut', async () => {
    const server = await asking(() => APPROVE);
    const long = `${'x'.repeat(5000)}the end`;
    const { approval_id, error } = await server.run('echo', [long]);
    expect([server.questions, error.message]).toEqual([
      [],
      expect.stringMatching(/too long to show/),
    ]);
    expect((await approveOnTerminal(server.user, approval_id)).screen).toContain(long);
  });

  test('also answers a question that a client leaves hanging', async () => {
    const server = await asking(never);
    const call = server.run('echo');
    await until(() => server.questions.length === 1);
    await onTerminal(server.user, [NODE, MAIN, 'approve'], [[/\[y\/N\]/, 'yes']]);
    expect((await call).status).toBe('exited');
  });

  test('trusts no directory that others can enter', async () => {
    const server = await asking();
    await approveOnTerminal(server.user, (await server.run('echo')).approval_id);
    sh(`chmod 777 ${server.directory}`);
    expect((await server.run('echo')).error).toMatchObject({
      code: 'approval_unavailable',
      message: expect.stringMatching(/mode 700/),
    });
  });
});

onHost('changing the policy', () => {
  const ADD = ['sudo39_add_allowed_program', { program: 'find', confirmation: 'ADD PROGRAM find' }];
  const UNSAFE_ON = ['sudo39_set_allow_unsafe', { enabled: true, confirmation: 'ENABLE UNSAFE' }];

  test('promise 7: with SUDO39_POLICY_CHANGES=person the model alone cannot widen the policy', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    const server = await connect(user, {
      SUDO39_POLICY_CHANGES: 'person',
      SUDO39_ALLOWED_PROGRAMS: 'id',
    });
    expect(
      (
        await server.call('sudo39_remove_allowed_program', {
          program: 'id',
          confirmation: 'REMOVE PROGRAM id',
        })
      ).isError,
    ).toBe(false);
    for (const change of [
      ADD,
      UNSAFE_ON,
      ['sudo39_reload_policy_from_env', { confirmation: 'RELOAD POLICY FROM ENV' }],
    ]) {
      expect((await server.call(...change)).status).toBe('needs_approval');
    }
    for (const command of ['id', 'find'])
      expect((await server.run(command, ['--version'])).status).toBe('denied');

    const { screen } = await approveOnTerminal(user, (await server.call(...ADD)).approval_id);
    expect(screen).toMatch(
      /Program: "\/usr\/bin\/find"\nWarning: find with any arguments amounts to full root/,
    );
    const otherServer = await connect(user, { SUDO39_POLICY_CHANGES: 'person' });
    expect((await otherServer.call(...ADD)).status).toBe('needs_approval');
    expect((await server.call(...UNSAFE_ON)).status).toBe('needs_approval');
    expect((await server.call(...ADD)).text).toBe('allowed program added: find');
    await server.audit(
      ({ event, approved_by }) => event === 'policy_update' && approved_by === 'terminal',
    );
  });

  test('unset, a person is asked if the client can ask or there is a policy file, and the way back is named', async () => {
    const canAsk = await connect('t-free', {}, { elicit: () => APPROVE });
    expect((await canAsk.call(...UNSAFE_ON)).text).toBe('allow unsafe set to true');
    expect(canAsk.questions[0].message).toMatch(/Warning: Unsafe mode is on/);
    expect((await (await asking()).call(...ADD)).error.hint).toMatch(
      /SUDO39_POLICY_CHANGES=phrase/,
    );
    const byPhrase = await asking(never, { SUDO39_POLICY_CHANGES: 'phrase' });
    expect((await byPhrase.call(...UNSAFE_ON)).isError).toBe(false);
    expect(
      (
        await byPhrase.call('sudo39_add_allowed_program', {
          program: 'sh',
          confirmation: 'ADD PROGRAM sh',
        })
      ).text,
    ).toMatch(/ask rule names this program/);
    expect((await byPhrase.call('sudo39_check', { command: 'sh' })).decision).toBe('ask');
  });

  test('off lists neither the four tools nor their prompts, and serves neither', async () => {
    const server = await connect('t-free', { SUDO39_POLICY_CHANGES: 'off' });
    expect(server.tools.map(({ name }) => name)).toEqual([
      'sudo_run',
      'sudo39_edit',
      'sudo39_steps',
      'sudo39_undo',
      'sudo39_check',
      'sudo39_output',
      'sudo39_stop',
      'sudo39_policy',
    ]);
    expect((await server.client.listPrompts()).prompts).toEqual([]);
    await expect(server.call(...UNSAFE_ON)).rejects.toThrow(/SUDO39_POLICY_CHANGES is off/);
    await expect(
      server.client.getPrompt({ name: 'confirm_reload_policy_from_env' }),
    ).rejects.toThrow(/is off/);
  });
});
