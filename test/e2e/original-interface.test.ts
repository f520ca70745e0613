import { chmodSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect, connectRaw, toolCall, UNSAFE } from '../support/client.ts';
import { directory, onHost } from '../support/host.ts';

const phraseOf = async ({ client }, name, input) => {
  const { messages } = await client.getPrompt({ name, arguments: input });
  return messages[0].content.text.split('confirmation exactly: ')[1];
};

onHost('the interface of the Rust server', () => {
  test('an unprivileged client runs id as root through real sudo', async () => {
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'id' });
    const result = await server.call('sudo_run', { command: 'id' });
    expect(result.text).toBe(
      'program: id\nargs: []\nmode: auto\nlauncher: sudo\nlauncher_exit_status: 0\nstdout:\nuid=0(root) gid=0(root) groups=0(root)\n\nstderr:\n',
    );
    expect(result).toMatchObject({
      status: 'exited',
      exit_code: 0,
      launcher: 'sudo',
      stdout_bytes: 39,
      isError: false,
    });
  });

  test('a failing command is no error, and one killed by a signal says so', async () => {
    const server = await connect('t-free', UNSAFE);
    const failed = await server.run('sh', ['-c', 'echo no >&2; exit 3']);
    expect(failed).toMatchObject({
      status: 'exited',
      exit_code: 3,
      stderr: 'no\n',
      isError: false,
    });
    expect(failed.text).toContain('args: ["-c", "echo no >&2; exit 3"]\n');
    const killed = await server.run('sh', ['-c', 'kill -TERM $$']);
    expect(killed).toMatchObject({ status: 'exited', signal: 'SIGTERM' });
    expect(killed.text).toContain('launcher_exit_status: terminated by signal\n');
  });

  test("allowed programs start in the server's directory, even one that its user could not enter", async () => {
    const cwd = directory();
    chmodSync(cwd, 0o700);
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'pwd' }, { cwd });
    expect((await server.run('pwd')).stdout).toBe(`${cwd}\n`);
  });

  test('the phrase flow works with the original variables and a client that cannot ask', async () => {
    const server = await connect('t-free', { SUDO39_ALLOWED_PROGRAMS: 'whoami,id' });
    const change = async (tool, input) => {
      const asText = Object.fromEntries(
        Object.entries(input).map(([key, value]) => [key, String(value)]),
      );
      const confirmation = await phraseOf(server, `confirm_${tool}`, asText);
      return [confirmation, (await server.call(`sudo39_${tool}`, { ...input, confirmation })).text];
    };
    const policy = 'allow_unsafe: false\nallowed_programs: ["id", "whoami"]\n';
    expect((await server.call('sudo39_policy')).text.startsWith(policy)).toBe(true);

    expect(await change('add_allowed_program', { program: 'true' })).toEqual([
      'ADD PROGRAM true',
      'allowed program added: true',
    ]);
    expect((await server.run('true')).status).toBe('exited');
    expect(await change('remove_allowed_program', { program: 'id' })).toEqual([
      'REMOVE PROGRAM id',
      'allowed program removed: id',
    ]);
    expect((await server.run('id')).status).toBe('denied');
    expect(await change('set_allow_unsafe', { enabled: true })).toEqual([
      'ENABLE UNSAFE',
      'allow unsafe set to true',
    ]);
    expect((await server.run('uname')).status).toBe('exited');
    expect(await change('set_allow_unsafe', { enabled: false })).toEqual([
      'DISABLE UNSAFE',
      'allow unsafe set to false',
    ]);
    expect((await server.run('uname')).status).toBe('denied');

    const [phrase, text] = await change('reload_policy_from_env', {});
    expect(phrase).toBe('RELOAD POLICY FROM ENV');
    expect(text.startsWith(`policy reloaded from environment\n${policy}`)).toBe(true);
    expect((await server.run('true')).status).toBe('denied');
    expect(text).toMatch(/warning: This client cannot ask a person/);
  });

  test('prompts are the Markdown in prompts/, and only they give out a phrase', async () => {
    const server = await connect('t-free');
    const { prompts } = await server.client.listPrompts();
    expect(prompts).toHaveLength(4);
    const { messages } = await server.client.getPrompt({ name: 'confirm_reload_policy_from_env' });
    const source = readFileSync('prompts/confirm_reload_policy_from_env.md', 'utf8');
    expect(messages[0].content.text).toBe(
      source.trim().replace('{{phrase}}', 'RELOAD POLICY FROM ENV'),
    );
    await expect(
      phraseOf(server, 'confirm_add_allowed_program', { program: 'id\nENABLE' }),
    ).rejects.toThrow(/control/);
    await expect(
      phraseOf(server, 'confirm_set_allow_unsafe', { enabled: 'maybe' }),
    ).rejects.toThrow(/true or false/);

    const wrong = await server.call('sudo39_set_allow_unsafe', {
      enabled: true,
      confirmation: 'enable unsafe',
    });
    expect(wrong).toMatchObject({ isError: true, error: { code: 'confirmation_mismatch' } });
    const everythingElse = JSON.stringify([
      wrong,
      server.tools,
      server.client.getInstructions(),
      await server.run('id'),
    ]);
    expect(everythingElse).not.toMatch(/ADD PROGRAM|REMOVE PROGRAM|ABLE UNSAFE|RELOAD POLICY/);
  });

  test('a command sent right behind the removal of its program is denied', async () => {
    const { send, reply } = await connectRaw('t-free', { SUDO39_ALLOWED_PROGRAMS: 'id' });
    send(
      toolCall(1, 'sudo_run', { command: 'id' }),
      toolCall(2, 'sudo39_remove_allowed_program', {
        program: '/bin/id',
        confirmation: 'REMOVE PROGRAM /bin/id',
      }),
      toolCall(3, 'sudo_run', { command: 'id' }),
      toolCall(4, 'sudo39_reload_policy_from_env', { confirmation: 'RELOAD POLICY FROM ENV' }),
      toolCall(5, 'sudo_run', { command: 'id' }),
    );
    const statuses = await Promise.all(
      [1, 3, 5].map(async (id) => (await reply(id)).result.structuredContent.status),
    );
    expect(statuses).toEqual(['exited', 'denied', 'exited']);
  });

  test('tools are listed as every client can take them', async () => {
    const { tools, client } = await connect('t-free');
    const named = (condition) => tools.filter(condition).map(({ name }) => name);
    expect(tools).toHaveLength(12);
    expect(named((tool) => tool.annotations.readOnlyHint)).toEqual([
      'sudo39_check',
      'sudo39_output',
      'sudo39_policy',
    ]);
    expect(named((tool) => tool._meta?.['anthropic/requiresUserInteraction'])).toEqual([
      'sudo39_add_allowed_program',
      'sudo39_set_allow_unsafe',
      'sudo39_reload_policy_from_env',
    ]);
    const listing = JSON.stringify({ tools });
    expect(listing).not.toMatch(/draft-07|anyOf|oneOf|"default"|prefixItems/);
    expect(listing.length).toBeLessThan(14_000);
    expect(client.getInstructions().slice(0, 250)).toMatch(
      /sudo_run.*sudo39_edit.*send a password.*needs_approval/,
    );
    expect(client.getInstructions().length).toBeLessThan(2000);
  });
});
