import { expect, test } from 'vitest';
import { connect, UNSAFE } from '../support/client.ts';
import { editing } from '../support/edits.ts';
import { gatedUser } from '../support/gate.ts';
import { onHost } from '../support/host.ts';

const EDIT = { path: '/etc/hosts', old: 'localhost', new: 'x' };
const PHRASE = { confirmation: 'x' };

/** For each tool, a call that is well formed. */
const CALLS = {
  sudo_run: { command: 'true' },
  sudo39_check: { command: 'true' },
  sudo39_edit: EDIT,
  sudo39_steps: { steps: [{ command: 'true' }] },
  sudo39_undo: { run_id: 'none' },
  sudo39_output: { run_id: 'none' },
  sudo39_stop: { run_id: 'none' },
  sudo39_policy: {},
  sudo39_add_allowed_program: { program: 'id', ...PHRASE },
  sudo39_remove_allowed_program: { program: 'id', ...PHRASE },
  sudo39_set_allow_unsafe: { enabled: false, ...PHRASE },
  sudo39_reload_policy_from_env: PHRASE,
};

const LONG = `/${'x'.repeat(5_000_000)}`;
const NULLS = Array(1_000_000).fill(null);

function oversized({ type }) {
  if (type === 'array') return [NULLS, [LONG]];
  if (type === 'object')
    return [Object.fromEntries(NULLS.slice(0, 200_000).entries()), { A: LONG }];
  return [LONG];
}

function* oversizedCalls(tools) {
  for (const { name, inputSchema } of tools) {
    for (const [field, schema] of Object.entries<{ type: string }>(inputSchema.properties)) {
      for (const value of oversized(schema))
        yield [`${name} ${field}`, name, { ...CALLS[name], [field]: value }];
    }
  }
  const ofSteps = [
    ...['command', 'cwd', 'user', 'stdin', 'reason'].map((field) => ({
      command: 'true',
      [field]: LONG,
    })),
    ...['path', 'new', 'owner', 'permissions', 'reason'].map((field) => ({
      ...EDIT,
      [field]: LONG,
    })),
    { command: 'true', arguments: NULLS },
  ];
  for (const step of ofSteps)
    yield [`a step of ${Object.keys(step)}`, 'sudo39_steps', { steps: [step] }];
}

onHost('odd arguments', () => {
  test('an oversized argument of any tool is invalid, and stops no other command', {
    timeout: 240_000,
  }, async () => {
    const { user } = await gatedUser(
      'unmatched = "ask"\n[[allow]]\ncommand = ["sleep", "600"]\ntimeout_secs = 600\n',
    );
    const server = await connect(user);
    const { run_id } = await server.run('sleep', ['600'], { background: true });
    expect(server.tools.map(({ name }) => name).sort()).toEqual(Object.keys(CALLS).sort());
    for (const [label, name, input] of oversizedCalls(server.tools)) {
      const result = await server.call(name, input).catch((error) => ({ text: error.message }));
      const isInvalid =
        result.status === 'invalid' || (result.decision === 'deny' && result.isError);
      expect.soft(isInvalid, `${label}: ${result.text.slice(0, 200)}`).toBe(true);
      expect.soft(JSON.stringify(result).length, label).toBeLessThan(20_000);
    }
    expect((await server.call('sudo39_undo', { run_id, reason: LONG })).text).toContain(
      'reason is longer than 2000',
    );
    expect((await server.call('sudo39_output', { run_id })).status).toBe('running');
  });

  test('a blank optional argument counts as absent', async () => {
    const server = await connect('t-free', UNSAFE);
    const blanks = {
      arguments: '',
      mode: '',
      reason: '',
      cwd: '',
      user: '',
      stdin: '',
      env: [],
      timeout_secs: 0,
    };
    const ran = await server.call('sudo_run', { command: 'whoami', ...blanks, background: '' });
    expect(ran).toMatchObject({ status: 'exited', stdout: 'root\n' });
    expect((await server.call('sudo39_check', { command: 'id', timeout_secs: '0' })).decision).toBe(
      'allow',
    );
    const read = await server.call('sudo39_output', {
      run_id: ran.run_id,
      stream: '',
      offset: '',
      wait_secs: '',
    });
    expect(read.stdout).toBe('root\n');

    const ofEdit = {
      path: '',
      content: '',
      old: '',
      new: '',
      permissions: '',
      owner: '',
      undo: false,
    };
    const steps = [{ command: 'true', ...blanks, ...ofEdit, may_fail: '' }];
    expect((await server.call('sudo39_steps', { steps, reason: '', background: '' })).status).toBe(
      'done',
    );
    // It may have been meant as text.
    expect((await server.run('cat', [], { stdin: 0 })).status).toBe('invalid');
  });

  test('an empty content is no blank, and empties the file', async () => {
    const { edit, make } = await editing('sudo');
    const blanks = { undo: '', dry_run: '', permissions: '', owner: '', reason: '', mode: '' };
    const path = make('text');
    expect((await edit(path, { content: '', ...blanks })).status).toBe('changed');
    expect((await edit(path, { content: '' })).status).toBe('unchanged');
  });
});
