import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse as parseToml } from 'smol-toml';
import { expect, test } from 'vitest';
import { connectTo } from '../support/client.ts';
import { GUARDED, homeOf, withStandIns } from '../support/client-settings.ts';
import { openTerminal } from '../support/console.ts';
import { gatedUser } from '../support/gate.ts';
import { asUser, cli, MAIN, NODE, newUser, onHost, runAs, sh, userEnv } from '../support/host.ts';
import { rule } from '../support/policy.ts';

const FOUR = 'claude-code,codex,gemini,opencode';
const [CLAUDE, CODEX, GEMINI] = [
  '.claude/settings.json',
  '.codex/config.toml',
  '.gemini/settings.json',
];
const [GEMINI_RULES, OPENCODE] = [
  '.gemini/policies/sudo39.toml',
  '.config/opencode/opencode.jsonc',
];
const CHANGING = [
  'add_allowed_program',
  'remove_allowed_program',
  'set_allow_unsafe',
  'reload_policy_from_env',
].map((name) => `sudo39_${name}`);
const freeUser = () => newUser('ALL=(ALL) NOPASSWD: ALL');
const gated = async () => (await gatedUser(rule('allow', ['id']))).user;
const init = (user, args, env) => runAs(user, [NODE, MAIN, 'init', ...args], { env });
const keysWith = (tree, wanted) => Object.keys(tree ?? {}).filter((key) => wanted(tree[key]));

/** The tools that each client's settings name as needing no prompt. */
const unasked = ({ read, path }) => ({
  claude: read(CLAUDE).permissions.allow.flatMap((name) => name.split('mcp__sudo39__').slice(1)),
  codex: keysWith(read(CODEX).mcp_servers.sudo39.tools, (tool) => tool.approval_mode === 'approve'),
  gemini: existsSync(path(GEMINI_RULES))
    ? read(GEMINI_RULES).rule.flatMap(({ toolName }) => toolName)
    : [],
});
const opencodeAsks = ({ read }) =>
  keysWith(read(OPENCODE).permission, (action) => action === 'ask').map((name) =>
    name.slice('sudo39_'.length),
  );

onHost('sudo39 init --configure', () => {
  test('with the gate only the guarded tools lose their prompt, and without it they get it back', async () => {
    const user = await gated();
    const home = homeOf(user);
    home.write(CLAUDE, '{ "permissions": { "allow": ["Read"] } }');
    expect(await home.configure(FOUR)).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(/wrap -- claude/),
    });
    expect([unasked(home), opencodeAsks(home)]).toEqual([
      { claude: GUARDED, codex: GUARDED, gemini: GUARDED },
      CHANGING,
    ]);

    const { command, args, env, tool_timeout_sec } = home.read(CODEX).mcp_servers.sudo39;
    const server = await connectTo([...asUser(user), command, ...args], {
      env: { ...userEnv(user), ...env },
    });
    expect(await server.run('id')).toMatchObject({ launcher: 'gate', exit_code: 0 });
    expect((await server.client.listTools()).tools.map(({ name }) => name).sort()).toEqual(
      [...GUARDED, ...CHANGING].sort(),
    );
    const [gemini, opencode] = [
      home.read(GEMINI).mcpServers.sudo39,
      home.read(OPENCODE).mcp.sudo39,
    ];
    expect([
      env.SUDO39_CALL_WAIT_SECS,
      tool_timeout_sec,
      gemini.timeout,
      opencode.timeout,
      gemini.trust,
    ]).toEqual(['270', 600, 600_000, 600_000, undefined]);

    const before = home.snapshot();
    expect([
      (await home.configure(FOUR)).stdout.match(/configured already/g).length,
      home.snapshot(),
    ]).toEqual([4, before]);
    expect((await cli(user, ['doctor', '-v'])).stdout).not.toMatch(/--configure|does not prompt/);

    await cli('root', ['uninstall', '--user', user, '--yes']);
    expect(
      (await cli(user, ['doctor', '-v'])).stdout.match(/runs sudo_run.* no prompt/g),
    ).toHaveLength(4);
    await home.configure(FOUR);
    expect([unasked(home), home.read(CLAUDE).permissions.allow, opencodeAsks(home)]).toEqual([
      { claude: [], codex: [], gemini: [] },
      ['Read'],
      [...GUARDED.slice(0, 4), ...CHANGING],
    ]);
  });

  test('--yes alone writes no settings, and the lines that it prints turn the same prompts off', async () => {
    const user = await gated();
    const { stdout } = await cli(user, ['init', '--yes', '--client', FOUR]);
    expect(sh(`cd /home/${user}; ls -A . .config`)).not.toMatch(/claude|codex|gemini|opencode/);
    const block = (file) =>
      stdout.split(`Merge this into /home/${user}/${file}:\n\n`)[1].split('\n\n')[0];
    expect(JSON.parse(block(CLAUDE)).permissions.allow).toEqual(
      GUARDED.map((tool) => `mcp__sudo39__${tool}`),
    );
    expect(
      Object.keys(parseToml(`[mcp_servers.sudo39]\n${block(CODEX)}`).mcp_servers.sudo39.tools),
    ).toEqual(GUARDED);
    expect(parseToml(block(GEMINI_RULES)).rule[0].toolName).toEqual(GUARDED);
    expect(JSON.parse(block(OPENCODE)).permission.sudo39_sudo39_set_allow_unsafe).toBe('ask');
    expect(stdout).not.toMatch(/wrap -- codex/);
  });

  test("it uses the client's command, unless that fails or loses text, and keeps a private backup", async () => {
    const env = withStandIns({
      codex: `printf '[mcp_servers.sudo39] # by %s\\n' "$1 $2 $3" >> ~/${CODEX}`,
      gemini: `echo '{ "key": "the secret itself" }' > ~/${GEMINI}`,
      claude: 'echo no luck >&2; exit 1',
    });
    const user = freeUser();
    const home = homeOf(user);
    home.write(CODEX, '# mine\n');
    home.write(GEMINI, '{ "key": "$SECRET" } // mine\n');
    const { stdout, exitCode } = await init(user, ['--configure'], env);
    expect([exitCode, stdout]).toEqual([
      0,
      expect.stringMatching(/failed \(no luck\).*Ran codex.*would lose/s),
    ]);
    expect(home.text(CODEX)).toMatch(/^# mine\n.* # by mcp add sudo39\ncommand = /);
    expect(home.text(GEMINI)).toMatch(/\$SECRET.*sudo39.*\/\/ mine/s);
    expect(home.read('.claude.json').mcpServers.sudo39.args).toEqual([MAIN]);
    const backup = `${CODEX}.before-sudo39`;
    expect([home.text(backup), lstatSync(home.path(backup)).mode & 0o777]).toEqual([
      '# mine\n',
      0o600,
    ]);
  });

  test.each([
    ['UTF-16', Buffer.from('\uFEFF{}', 'utf16le'), 'true', /not saved as UTF-8/],
    ['a fault', '{\n"a": }', 'true', /line 2 is not valid JSON/],
    ['a list for its servers', '{ "mcpServers": [] }', 'true', /mcpServers should hold/],
    ['a key twice', '{ "mcpServers": {}, "mcpServers": {} }', 'true', /cannot be set/],
    ['no right to write', '{}', 'chmod 444', /it is read-only/],
  ])(
    'a file with %s is left alone, with the lines to paste',
    async (_name, content, change, cause) => {
      const home = homeOf(freeUser());
      home.write('.cursor/mcp.json', content);
      sh(`${change} ${home.path('.cursor/mcp.json')}`);
      const { stdout, exitCode } = await home.configure('cursor');
      expect([exitCode, stdout]).toEqual([
        1,
        expect.stringMatching(/left alone.*Merge this.*"sudo39"/s),
      ]);
      expect(stdout).toMatch(cause);
      expect([
        readFileSync(home.path('.cursor/mcp.json')),
        sh(`ls ${home.path('.cursor')}`),
      ]).toEqual([Buffer.from(content), 'mcp.json\n']);
    },
  );

  test('a link stays a link, and the variables that move settings are honoured', async () => {
    const user = freeUser();
    const home = homeOf(user);
    home.write('dotfiles/codex.toml', '# mine\n');
    await runAs(user, [
      'sh',
      '-c',
      'cd; mkdir b; chmod 640 dotfiles/*; ln -s ../dotfiles/codex.toml b/config.toml',
    ]);
    const [CLAUDE_CONFIG_DIR, CODEX_HOME, GEMINI_CLI_HOME, XDG_CONFIG_HOME] = [...'abcd'].map(
      home.path,
    );
    await init(user, ['--configure', '--client', FOUR], {
      CLAUDE_CONFIG_DIR,
      CODEX_HOME,
      GEMINI_CLI_HOME,
      XDG_CONFIG_HOME,
    });
    for (const file of [
      'a/.claude.json',
      'dotfiles/codex.toml',
      `c/${GEMINI}`,
      'd/opencode/opencode.jsonc',
    ])
      expect(home.text(file)).toContain(MAIN);
    expect(sh(`cd /home/${user}; stat -c %A b/config.toml dotfiles/*`)).toBe(
      'lrwxrwxrwx\n-rw-r-----\n',
    );
  });

  test("through sudo it leaves nothing of root's in the user's home", async () => {
    const user = freeUser();
    const viaSudo = (...args) =>
      runAs(user, [
        'sudo',
        `HOME=/home/${user}`,
        NODE,
        MAIN,
        'init',
        '--configure',
        '--client',
        FOUR,
        ...args,
      ]);
    expect(await viaSudo()).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/without sudo/),
    });
    expect((await viaSudo('--output', `/etc/${user}/policy.toml`)).stdout).toMatch(
      /belongs to another user/,
    );
    expect(sh(`find /home/${user} -user root`)).toBe('');
  });

  test("Codex's shell gets our sudo once, ahead of the PATH that the user has set there", async () => {
    const home = homeOf(freeUser());
    home.write(CODEX, '[shell_environment_policy]\nset = { PATH = "/mine:/bin" }\n');
    await home.configure('codex');
    await home.configure('codex');
    const ours = home.path('.config/sudo39/bin');
    expect([
      home.read(CODEX).shell_environment_policy.set.PATH,
      existsSync(`${ours}/sudo`),
    ]).toEqual([`${ours}:/mine:/bin`, true]);
  });

  test.each([
    ['claude-code', CLAUDE, '// mine\n{}', 'a comment'],
    ['claude-code', CLAUDE, '{ "a": 1, }', 'a trailing comma'],
    ['gemini', GEMINI, '\uFEFF{}', 'a byte-order mark'],
  ])(
    '%s is not called configured when it cannot read its own %s: %j',
    async (client, file, content, cause) => {
      const home = homeOf(await gated());
      home.write(file, content);
      expect(await home.configure(client)).toMatchObject({
        exitCode: 1,
        stdout: expect.stringContaining(`it has ${cause}`),
      });
      expect(home.text(file)).toBe(content);
    },
  );

  test('on a terminal the installed clients are ticked, Enter configures one, and a no prints its lines', async () => {
    const user = await gated();
    const words = ['sh', '-c', 'stty cols 200 rows 50; exec "$@"', 'sh', NODE, MAIN, 'init'];
    const terminal = openTerminal(user, words, withStandIns({ codex: '', opencode: '' }));
    for (const [question, keys] of [
      [/Which clients/, ''],
      [/set mcp_servers.*Configure codex/s, ''],
      [/Configure opencode/, '\u001b[C'],
    ]) {
      await terminal.next(question);
      await sleep(100);
      terminal.type(`${keys}\r`);
    }
    expect([(await terminal.ended).exitCode, terminal.screen()]).toEqual([
      0,
      expect.stringMatching(/opencode mcp add/),
    ]);
    expect([CODEX, OPENCODE].map((file) => existsSync(homeOf(user).path(file)))).toEqual([
      true,
      false,
    ]);
  });

  test('--preset all names no unit, and the same line again changes nothing', async () => {
    const home = homeOf(freeUser());
    expect((await home.configure('codex', '--preset', 'all')).exitCode).toBe(0);
    expect(home.read('.config/sudo39/policy.toml')).toMatchObject({
      presets: expect.arrayContaining(['systemd']),
    });
    expect(home.text('.config/sudo39/policy.toml')).not.toMatch(/^unit/m);
    const before = home.snapshot();
    expect([(await home.configure('codex', '--preset', 'all')).exitCode, home.snapshot()]).toEqual([
      0,
      before,
    ]);
  });

  test("doctor finds a client that prompts or points elsewhere, and its fix keeps the user's variables", async () => {
    const user = await gated();
    const home = homeOf(user);
    const env = {
      SUDO39_POLICY_FILE: '/etc/mine.toml',
      SUDO39_POLICY_CHANGES: 'off',
      SUDO39_TIMEOUT_SECS: '9',
    };
    home.write(
      '.claude.json',
      JSON.stringify({ mcpServers: { sudo39: { command: NODE, args: ['/old/main.js'], env } } }),
    );
    home.write(
      GEMINI,
      JSON.stringify({ mcpServers: { sudo39: { command: NODE, args: [MAIN], trust: true } } }),
    );
    expect(await cli(user, ['doctor'])).toMatchObject({
      exitCode: 1,
      stdout: expect.stringMatching(
        /\/old\/main.js, which is no longer there.*--client claude-code --configure.*claude-code still prompts.*gemini does not prompt/s,
      ),
    });
    await home.configure('claude-code');
    expect(await cli(user, ['doctor'])).toMatchObject({
      exitCode: 0,
      stdout: expect.not.stringContaining('claude-code'),
    });
    expect(home.read('.claude.json').mcpServers.sudo39).toMatchObject({ args: [MAIN], env });
  });
});
