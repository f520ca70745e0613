import { chmodSync, existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { approveAtGate, installGate, installPlainGate } from '../support/gate.ts';
import { cli, directory, file, newUser, onHost, policyFile } from '../support/host.ts';
import { release } from '../support/old-release.ts';
import { rule } from '../support/policy.ts';

const old = release('2.1.0');
const today = { connect, installGate };

const everyKey = (here) => `
unmatched = "ask"
unmatched_timeout_secs = 70
presets = ["diagnostics"]
trusted_folders = ['D:\\Tools']

[values]
colour = { one_of = ["red", "green"] }
count = { integer = [1, 9] }
word = { regex = "[a-z]+" }
here = { path_under = "${here}" }

[[allow]]
command = ["echo", ["{colour}", { literal = "..." }], { optional = "{word}" }]
options = ["-n", { required = "-E" }]
prepend = ["said"]
reason = "Speaks"
match = ["echo -E red"]
not_match = [["echo", "red"]]

[[allow]]
command = ["sh", "-c", "pwd; id -un; printenv MOOD; cat", "{count}"]
env = { MOOD = "calm" }
stdin = true
users = ["t-service"]
cwd = "${here}"
timeout_secs = 50
finish = true
allow_user_writable = true

[[allow]]
edit = "{here}.conf"
validate = ["grep", "-q", "good", "{draft}"]

[[ask]]
command = ["echo", "blue", "..."]
otherwise = true

[[deny]]
command = ["echo", "-E", "green"]

[[deny]]
edit = ["${here}/closed.conf"]
`;

onHost("today's code, with what 2.1.0 wrote", () => {
  test('a policy with every key does what it did', async () => {
    const here = directory();
    const text = everyKey(here);
    const { properties } = JSON.parse(
      readFileSync(old.main().replace('dist/main.js', 'policy.schema.json'), 'utf8'),
    );
    const keys = [
      properties,
      properties.ask.items.properties,
      properties.values.additionalProperties.properties,
    ];
    const isUsed = (key) => new RegExp(`\\b${key}( =|\\])`).test(`version = 1${text}`);
    expect(keys.flatMap(Object.keys).filter((key) => !isUsed(key))).toEqual([]);

    for (const start of [old.connect, connect]) {
      const server = await start('t-free', { SUDO39_POLICY_FILE: policyFile(text) });
      const check = (command, ...args) => server.call('sudo39_check', { command, arguments: args });
      const edit = async (name, content) =>
        (await server.call('sudo39_edit', { path: `${here}/${name}`, content })).status;
      const script = ['-c', 'pwd; id -un; printenv MOOD; cat', '3'];
      expect([
        await server.run('echo', ['-E', 'red', 'sky']),
        await server.run('sh', script, { user: 't-service', stdin: 'input' }),
        await check('id'),
        await check('echo', 'blue'),
        await check('echo', '-E', 'green'),
        await check('sync'),
      ]).toMatchObject([
        { stdout: 'said -E red sky\n' },
        { stdout: `${here}\nt-service\ncalm\ninput` },
        { decision: 'allow' },
        { decision: 'ask' },
        { decision: 'deny' },
        { decision: 'ask', timeout_secs: 70 },
      ]);
      expect([
        await edit('a.conf', `good ${server.pid}`),
        await edit('a.conf', 'bad'),
        await edit('closed.conf', 'good'),
      ]).toEqual(['changed', 'rolled_back', 'denied']);
    }
  });

  test('a policy from every preset still loads', async () => {
    const user = newUser('ALL=(ALL) NOPASSWD: ALL');
    await old.cli(user, ['init', '--preset', 'all', '--set', 'unit=cron', '--ask-unmatched']);
    const lines = ['id', 'systemctl restart cron', 'systemctl stop cron'];
    const checks = await Promise.all(
      lines.map((line) => cli(user, ['check', '--', ...line.split(' ')])),
    );
    expect(checks.map(({ exitCode }) => exitCode)).toEqual([0, 0, 3]);
  });

  test.each([
    ['without a gate', undefined, today],
    ['with its gate replaced', today, today],
    ["with its gate, under today's server", old, today],
    ["with today's gate, under its server", today, old],
  ])('its edits are undone one by one, %s', async (_kind, gate, undoer) => {
    const here = directory();
    const rules = `[values]\nhere = { path_under = "${here}" }\n[[allow]]\nedit = "{here}"\n`;
    const [user, env] = gate
      ? [newUser(), {}]
      : ['t-free', { SUDO39_POLICY_FILE: policyFile(rules) }];
    const [path, made] = [file('first\n', { inside: here, mode: 0o640 }), `${here}/made`];
    const edit = async (server, input) =>
      expect((await server.call('sudo39_edit', input)).status).toBe('changed');
    if (gate) await old.installGate(user, rules);
    const writer = await old.connect(user, env);
    await edit(writer, { path, content: 'second\n' });
    await edit(writer, { path, content: 'third\n' });
    await edit(writer, { path: made, content: 'new\n' });
    await writer.client.close();

    if (gate === today) await installGate(user, rules);
    const server = await undoer.connect(user, env);
    await edit(server, { path, content: 'fourth\n' });
    for (const content of ['third\n', 'second\n', 'first\n']) {
      await edit(server, { path, undo: true });
      expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777]).toEqual([content, 0o640]);
    }
    await edit(server, { path: made, undo: true });
    expect(existsSync(made)).toBe(false);
  });

  test('its gate keeps the approver line of a user who is no administrator, flagged, until it is installed again', async () => {
    const [user, rules] = [newUser(), rule('ask', ['id'])];
    const doctor = async () => JSON.parse((await cli(user, ['doctor', '--json'])).stdout);
    await old.installGate(user, rules);
    const { warnings, problems, trust } = await doctor();
    expect([warnings[0], problems, trust.level]).toEqual([
      expect.stringMatching(/is no administrator/),
      [],
      2,
    ]);

    await installPlainGate(user, rules);
    expect((await doctor()).trust.level).toBe(3);
    const { approval_id, error } = await (await old.connect(user)).run('id');
    expect(error.hint).toContain(
      `an administrator run \`sudo -k -u root /opt/sudo39/${user}/current/approve ${approval_id}\``,
    );
    expect((await approveAtGate(user, approval_id)).exitCode).toBe(1);
  });
});

onHost("today's gate, which answers with facts", () => {
  test("gives 2.1.0's server a message that makes sense, and today's the full words", async () => {
    const [user, closed] = [newUser(), directory()];
    const log = file('line\n', { inside: closed });
    symlinkSync('/etc/shadow', `${closed}/link`);
    chmodSync(closed, 0o700);
    const rules = [
      `[values]\nlog = { path_under = "${closed}" }\n`,
      rule('allow', ['head', '{log}'], 'options = ["-q"]'),
      rule('deny', ['id'], 'reason = "Use whoami."'),
    ];
    await installGate(user, rules.join(''));
    const errorsOf = async (server) => [
      (await server.run('head', ['-z', log, 'more'])).error,
      (await server.run('head', [`${closed}/link`])).error,
      (await server.run('id')).error,
      (await server.run('no-such-program')).error,
    ];

    const short = await errorsOf(await old.connect(user));
    const unfit = 'No rule admits these arguments. The nearest is `allow head {log} [OPTIONS]`.';
    expect(short).toMatchObject([
      {
        code: 'arguments_not_allowed',
        message: unfit,
        hint: expect.stringMatching(/^Change the call/),
      },
      { code: 'arguments_not_allowed', message: unfit },
      { code: 'denied_by_rule', hint: expect.stringMatching(/^Use whoami\./) },
      { code: 'not_found', message: 'There is no program "no-such-program".' },
    ]);
    expect(JSON.stringify(short)).not.toContain('shadow');

    const server = await connect(user);
    const full = await errorsOf(server);
    expect(full[1].message).toContain(`a link leads it out of ${closed}`);
    expect(JSON.stringify(full)).not.toMatch(/shadow|"facts"/);
    expect((await server.run('head', [log, '-z'])).error.hint).toContain(
      `command that it admits is \`head ${log}\``,
    );
  });
});
