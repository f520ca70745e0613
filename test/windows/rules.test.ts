import { expect, test } from 'vitest';
import { UNSAFE } from '../support/client.ts';
import {
  bytesOf,
  cliOnWindows,
  connectOnWindows,
  protectedDirectory,
  runOnWindows,
  windowsFile,
  windowsPolicy,
} from '../support/wine.ts';

const under = (rules) => connectOnWindows({ SUDO39_POLICY_FILE: windowsPolicy(rules) });

test('deny and ask rules ignore case and take -f for /f, while an allow rule admits only what it spells', async () => {
  const { check } = await under(`
[[allow]]
command = ["sc", "..."]
[[deny]]
command = ["sc", "delete", "..."]
[[ask]]
command = ["sc", "stop", "/f", "..."]
[[allow]]
command = ["ipconfig", "/all"]`);
  const decisions = await Promise.all(
    [
      'sc DELETE x',
      'sc Delete',
      'sc STOP -F x',
      'sc query x',
      'ipconfig /all',
      'ipconfig /ALL',
    ].map(async (line) => (await check(...line.split(' '))).decision),
  );
  expect(decisions).toEqual(['deny', 'deny', 'ask', 'allow', 'allow', 'deny']);
});

test('a regex admits no /option, and the hints keep backslashes', async () => {
  const { check, run } = await under(String.raw`
[values]
word = { regex = '\S+' }
[[allow]]
command = ["net", "stop", "{word}"]
[[allow]]
command = ["reg", "query", 'HKLM\SOFTWARE\Foo']
match = ['reg query HKLM\SOFTWARE\Foo', 'reg query HKLM\\SOFTWARE\\Foo']`);
  expect((await check('net', 'stop', 'Spooler')).decision).toBe('allow');
  expect((await check('net', 'stop', '/y')).error.message).toMatch(
    /starts with "\/".*for an option/,
  );
  expect((await check('reg', 'query', 'HKLM\\SAM')).error.hint).toContain(
    '`reg query HKLM\\SOFTWARE\\Foo`',
  );
  const { hint } = (await run('reg query HKLM\\SOFTWARE\\Foo')).error;
  expect(JSON.parse(/\{.*\}/.exec(hint)[0])).toEqual({
    command: 'reg',
    arguments: ['query', 'HKLM\\SOFTWARE\\Foo'],
  });
});

test('a value that cmd reads as code does run a second command, and is warned of', async () => {
  const { run, call } = await under(String.raw`
[values]
file = { regex = '\S+' }
[[allow]]
command = ["cmd", "/c", "type", "{file}"]`);
  expect((await run('cmd', ['/c', 'type', 'hosts&ver'])).stdout).toMatch(/Microsoft Windows/);
  expect((await call('sudo39_policy')).text).toMatch(
    /warning: .*cmd \/c type \{file\}.*full root.*read as code/,
  );
});

test('msiexec gets PROP="a b", with no backslash doubled', async () => {
  // A cmd.exe by that name, whose echo shows its command line. Wine would swap a file that bears
  // its mark.
  const echo = bytesOf('C:\\windows\\system32\\cmd.exe');
  echo.write('none', echo.indexOf('Wine builtin DLL'));
  const msiexec = windowsFile(`${protectedDirectory()}\\msiexec.exe`, echo);
  const { run } = await connectOnWindows({ ...UNSAFE, SUDO39_CACHE_SECS: '60' });
  const args = [
    '/i',
    'C:\\my apps\\x.msi',
    'PROP=a b',
    'TYPED="a b"',
    'DIR=C:\\a b\\',
    'NONE=',
    'SAY=a "b"',
    'ALL=1',
  ];
  expect((await run(msiexec, ['/c', 'echo', ...args])).stdout).toBe(
    '/i "C:\\my apps\\x.msi" PROP="a b" TYPED="a b" DIR="C:\\a b\\" NONE="" SAY="a ""b""" ALL=1\n',
  );
  expect((await run(msiexec, ['/c', 'echo', 'x" EVIL="1'])).error.message).toMatch(
    /double quote only in a property/,
  );
});

test("commands get the machine's standard variables, and none of the user's modules", async () => {
  const server = await connectOnWindows({ ...UNSAFE, PSModulePath: 'C:\\users\\x\\Modules' });
  const variables = JSON.parse(
    (await server.node('console.log(JSON.stringify(process.env))')).stdout,
  );
  expect(variables).toMatchObject({
    'ProgramFiles(x86)': 'C:\\Program Files (x86)',
    PROCESSOR_ARCHITECTURE: 'AMD64',
    ProgramData: 'C:\\ProgramData',
    OS: 'Windows_NT',
    PSModulePath: expect.not.stringContaining('users'),
  });
});

test("doctor says that Microsoft's sudo is off until it is turned on, and when group policy overrules that", async () => {
  windowsFile('C:\\windows\\system32\\sudo.exe');
  const state = async () =>
    JSON.parse((await cliOnWindows(['doctor', '--json'], UNSAFE)).output).launchers.find(
      ({ mode }) => mode === 'windows_sudo',
    );
  const set = (key, mode) =>
    runOnWindows([
      'reg',
      'add',
      `HKLM\\SOFTWARE\\${key}\\Sudo`,
      '/v',
      'Enabled',
      '/t',
      'REG_DWORD',
      '/d',
      mode,
      '/f',
    ]);
  expect(await state()).toMatchObject({ state: 'unusable', detail: 'is switched off' });
  await set('Microsoft\\Windows\\CurrentVersion', '3');
  expect((await state()).state).toBe('prompts');
  await set('Policies\\Microsoft\\Windows', '0');
  expect((await state()).detail).toBe('is switched off by group policy');
});

test('under the preset, looking runs and a change asks, with no /switch taken for a file', async () => {
  const policy = windowsPolicy('presets = ["windows"]');
  const server = await connectOnWindows(
    { SUDO39_POLICY_FILE: policy, SUDO39_CACHE_SECS: '60' },
    {},
    { elicit: () => ({ action: 'accept', content: { decision: 'deny' } }) },
  );
  const version = [
    'query',
    'HKLM\\SOFTWARE\\Microsoft\\Windows NT\\CurrentVersion',
    '/v',
    'CurrentBuild',
  ];
  expect((await server.run('reg', version)).stdout).toMatch(/CurrentBuild +REG_SZ/);
  expect((await server.run('net', ['start'])).exit_code).toBe(0);
  expect((await server.run('ipconfig', ['/flushdns'])).status).toBe('denied');
  expect(server.questions).toHaveLength(1);
  expect(server.questions[0].message).not.toContain('Warning');
});
