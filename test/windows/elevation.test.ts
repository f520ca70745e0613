import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { POWERSHELL_LAUNCHER } from '../../src/server/launchers/windows/uac.ts';
import { APPROVE, UNSAFE } from '../support/client.ts';
import { HARD_ARGUMENTS, newTag, pidsMatching, until } from '../support/host.ts';
import {
  connectOnWindows,
  NODE_EXE,
  onLinuxSide,
  windowsDirectory,
  windowsFile,
} from '../support/wine.ts';

const CACHED = { ...UNSAFE, SUDO39_CACHE_SECS: '60' };
const SHOW_ARGUMENTS =
  'console.log(JSON.stringify(process.argv.slice(1)).replace(/[^ -~]/g, (c) => "\\\\u" + c.charCodeAt().toString(16).padStart(4, 0)))';
const FOREVER = 'console.log("started"); setInterval(() => {}, 1000)';
const touch = (server) =>
  server.node('fs.writeFileSync(process.argv[1], "")', [`${server.directory}\\ran`]);
const hasRun = (server) => existsSync(onLinuxSide(`${server.directory}\\ran`));

test("a command runs through the runner, and none of the agent's text reaches PowerShell", async () => {
  const server = await connectOnWindows({ ...UNSAFE, API_TOKEN: 'leak' });
  const args = [...HARD_ARGUMENTS, '&calc', '’;calc', 'a\r\nb', '\\"', 'agent-text'];
  const result = await server.node(SHOW_ARGUMENTS, args);
  expect(result).toMatchObject({
    status: 'exited',
    exit_code: 0,
    launcher: 'powershell_start_process',
    stderr: '',
  });
  expect(JSON.parse(result.stdout)).toEqual(args);
  const [prompt] = server.prompts();
  expect(prompt.args).toEqual(['-NoProfile', '-NonInteractive', '-Command', POWERSHELL_LAUNCHER]);
  expect(prompt.launcher).toMatch(
    /^C:\\windows\\System32\\WindowsPowerShell\\v1.0\\powershell.exe$/i,
  );
  expect(JSON.stringify(prompt)).not.toMatch(/agent-text|leak/);
  await until(() => server.runnersGone() === 1);
  await server.node('');
  expect(server.prompts()).toHaveLength(2);
});

test('any arguments survive the pipe and the real CreateProcess', async () => {
  const server = await connectOnWindows(CACHED);
  const argument = fc.string({ unit: fc.constantFrom(...'\\\\"" \t\n%^&|aé中') });
  await fc.assert(
    fc.asyncProperty(fc.array(argument, { minLength: 10, maxLength: 20 }), async (args) => {
      expect(JSON.parse((await server.node(SHOW_ARGUMENTS, args)).stdout)).toEqual(args);
    }),
    { numRuns: 10 },
  );
  expect((await server.node('', ['x'.repeat(33_000)])).status).toBe('invalid');
});

test("exit codes keep their 32 bits, even a launcher's own numbers, and stdin, cwd and a flood get through", async () => {
  const server = await connectOnWindows(CACHED);
  for (const code of [256, 999, 1223, 0x800704c7]) {
    expect(await server.node(`process.exit(${code | 0})`)).toMatchObject({
      status: 'exited',
      exit_code: code,
    });
  }
  const cwd = windowsDirectory();
  expect(
    (
      await server.node('console.log(process.cwd(), fs.readFileSync(0, "utf8"))', [], {
        stdin: 'é中',
        cwd,
      })
    ).stdout,
  ).toBe(`${cwd} é中\n`);
  const flood = await server.node(
    'console.log("first" + "x".repeat(5e6) + "last"); console.error("err")',
  );
  expect(flood).toMatchObject({
    stdout_bytes: 5_000_010,
    stdout: expect.stringMatching(/^first.*last\n$/s),
    stderr: 'err\n',
  });
  expect((await server.node('', [], { user: 'guest' })).status).toBe('invalid');
});

test('UTF-8, UTF-16 and the OEM code page are decoded', async () => {
  const server = await connectOnWindows(CACHED);
  const encoded = [
    [Buffer.from('Größe 中\r\n'), 'Größe 中\n'],
    [Buffer.from('\ufeffGröße', 'utf16le'), 'Größe'],
    [Buffer.from('Größe\r\n', 'utf16le'), 'Größe\n'],
    [
      Buffer.from('适用于的子系统没有已安装的分发版\r\n', 'utf16le'),
      '适用于的子系统没有已安装的分发版\n',
    ],
    [Buffer.from([0x47, 0x72, 0x94, 0xe1, 0x65, 0x0d, 0x0a]), 'Größe\n'],
  ];
  for (const [bytes, text] of encoded) {
    const { stdout, run_id } = await server.node(
      `process.stdout.write(Buffer.from("${bytes.toString('hex')}", "hex"))`,
    );
    expect(stdout).toBe(text);
    expect((await server.call('sudo39_output', { run_id, search: text.slice(2, 4) })).stdout).toBe(
      `0: ${text.trim()}\n`,
    );
  }
});

test("time at the prompt is not the command's; a timeout and a cancellation stop the command", async () => {
  const server = await connectOnWindows(CACHED, { delaySecs: 4 });
  expect((await server.node('', [], { timeout_secs: 3 })).status).toBe('exited');
  const tag = newTag();
  expect(await server.node(FOREVER, [tag], { timeout_secs: 3 })).toMatchObject({
    status: 'timed_out',
    stdout: 'started\n',
  });
  await until(() => pidsMatching(tag).length === 0);

  const cancellation = new AbortController();
  const call = server.node(FOREVER, [tag], {}, { signal: cancellation.signal });
  await until(() => pidsMatching(tag).length > 0);
  cancellation.abort();
  await expect(call).rejects.toThrow();
  await until(() => pidsMatching(tag).length === 0);
});

test('output streams while the command runs, and the command ends with the client', async () => {
  const [server, tag] = [await connectOnWindows(CACHED), newTag()];
  const { run_id } = await server.node(FOREVER, [tag], { background: true });
  await until(async () => (await server.call('sudo39_output', { run_id })).stdout === 'started\n');
  await server.client.close();
  await until(() => pidsMatching(tag).length === 0 && server.runnersGone() === 1);
});

test.each([
  ['windows_uac', { exitCode: 1223 }, 'dismissed'],
  ['windows_uac', { exitCode: 39 }, 'host_refused'],
  ['windows_uac', { exitCode: 1, words: 'no desktop' }, 'unavailable'],
  [
    'gsudo',
    { exitCode: 999, words: 'Error: The operation was canceled by the user.' },
    'dismissed',
  ],
  ['windows_sudo', { exitCode: 0x800704c7 }, 'dismissed'],
  ['windows_sudo', { exitCode: 0x800704ec }, 'host_refused'],
  ['windows_sudo', { exitCode: 0x80070005 }, 'unavailable'],
])('%s ending with %o is %s', async (mode, dialog, code) => {
  windowsFile('C:\\Program Files\\gsudo\\Current\\gsudo.exe');
  windowsFile('C:\\windows\\system32\\sudo.exe');
  const result = await (await connectOnWindows(UNSAFE, dialog)).node('', [], { mode });
  expect(result).toMatchObject({
    status: 'elevation_failed',
    launcher_exit_status: dialog.exitCode,
    error: { code },
  });
  expect(result.exit_code).toBeUndefined();
});

test("gsudo and sudo.exe start the same runner, and never see the agent's arguments", async () => {
  windowsFile('C:\\Program Files\\gsudo\\Current\\gsudo.exe');
  windowsFile('C:\\windows\\system32\\sudo.exe');
  const server = await connectOnWindows(UNSAFE);
  for (const mode of ['gsudo', 'windows_sudo']) {
    expect(await server.node(SHOW_ARGUMENTS, ['agent-text'], { mode })).toMatchObject({
      launcher: mode,
      stdout: '["agent-text"]\n',
    });
  }
  expect(JSON.stringify(server.prompts())).not.toContain('agent-text');
  expect((await server.node('', [], { mode: 'sudo' })).error.message).toBe(
    'mode sudo is not available on Windows.',
  );
});

test('a request other than the one that the prompt was for runs nothing', async () => {
  const server = await connectOnWindows(UNSAFE, { otherHash: true });
  expect((await touch(server)).error.message).toMatch(/not the one that the prompt was for/);
  expect(hasRun(server)).toBe(false);
});

test('an approval that comes late runs nothing', async () => {
  const server = await connectOnWindows(
    { ...UNSAFE, SUDO39_PROMPT_TIMEOUT_SECS: '3' },
    { delaySecs: 4 },
  );
  expect((await touch(server)).error).toMatchObject({
    code: 'prompt_timeout',
    hint: expect.stringContaining('taskbar'),
  });
  await until(() => server.runnersGone() === 1);
  expect(hasRun(server)).toBe(false);
});

test('the cache gives one prompt for many calls, and ends at a policy change or when idle', async () => {
  const server = await connectOnWindows({ ...UNSAFE, SUDO39_CACHE_SECS: '4' });
  const results = await Promise.all(
    [1, 2, 3].map((number) => server.node(`console.log("${number}")`)),
  );
  expect(results.map(({ stdout }) => stdout)).toEqual(['1\n', '2\n', '3\n']);
  expect([server.prompts().length, server.runnersGone()]).toEqual([1, 0]);
  await server.call('sudo39_remove_allowed_program', {
    program: 'x',
    confirmation: 'REMOVE PROGRAM x',
  });
  await server.node('');
  expect([server.prompts().length, server.runnersGone()]).toEqual([2, 1]);
  await until(() => server.runnersGone() === 2);
  expect((await server.node('')).status).toBe('exited');
  expect(server.prompts()).toHaveLength(3);
});

test('a request that needed a person gets a prompt of its own, even with the cache', async () => {
  const policy = windowsFile(
    `${windowsDirectory()}\\policy.toml`,
    `version = 1\n[[ask]]\ncommand = ['${NODE_EXE}', "..."]\n[[allow]]\ncommand = ["hostname"]`,
  );
  const server = await connectOnWindows(
    { SUDO39_POLICY_FILE: policy, SUDO39_CACHE_SECS: '60' },
    {},
    { elicit: () => APPROVE },
  );
  const statuses = [
    await server.run('hostname'),
    await server.node(''),
    await server.run('hostname'),
  ].map(({ status }) => status);
  expect(statuses).toEqual(['exited', 'exited', 'exited']);
  expect(server.prompts()).toHaveLength(2);
});

test('a server that is elevated already shows no prompt', async () => {
  const server = await connectOnWindows({
    ...UNSAFE,
    TEST_WHOAMI: 'Mandatory Label\\High Mandatory Level Label S-1-16-12288',
  });
  expect(await server.node('console.log("hi")', [], { mode: 'windows_uac' })).toMatchObject({
    launcher: 'none',
    stdout: 'hi\n',
  });
  expect(server.prompts()).toEqual([]);
});

test("a real Node is found when the server runs inside a client's own executable", async () => {
  const server = await connectOnWindows({ ...UNSAFE, TEST_EXEC_PATH: 'C:\\Client\\Client.exe' });
  expect((await server.node('')).status).toBe('exited');
  expect(server.prompts()[0].env.SUDO39_NODE).toBe(NODE_EXE);
});
