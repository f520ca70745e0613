import { expect, test } from 'vitest';
import { UNSAFE } from '../support/client.ts';
import { connectOnWindows, NODE_EXE, windowsDirectory, windowsFile } from '../support/wine.ts';

test('programs resolve as Windows users type them, from system directories only', async () => {
  const server = await connectOnWindows({
    SUDO39_ALLOWED_PROGRAMS: `ipconfig,${NODE_EXE},planted`,
  });
  for (const name of ['ipconfig.exe', 'planted.exe']) windowsFile(`${server.directory}\\${name}`);
  const check = (command) => server.call('sudo39_check', { command });
  for (const command of [
    'ipconfig',
    'IPCONFIG.EXE',
    'c:\\WINDOWS\\system32\\IpConfig.exe',
    'C:/Windows/System32/ipconfig',
  ]) {
    expect(await check(command)).toMatchObject({
      decision: 'allow',
      path: expect.stringMatching(/^C:\\windows\\System32\\ipconfig.exe$/i),
    });
  }
  expect((await check(NODE_EXE.toLowerCase())).decision).toBe('allow');
  expect((await check('planted')).error.code).toBe('not_found');
  expect((await check(`${server.directory}\\ipconfig.exe`)).decision).toBe('deny');
  expect((await server.run('IPCONFIG.EXE')).status).toBe('exited');
});

test('batch files, and device and network paths, are refused with the reason even in unsafe mode', async () => {
  const server = await connectOnWindows(UNSAFE);
  const refused = [
    [windowsFile('C:\\windows\\b.cmd'), /batch file/],
    ['b.BAT', /batch file/],
    ['C:\\windows\\b.cmd.', /ends in a dot/],
    ['x.ps1', /no \.exe or \.com/],
    ['\\\\?\\C:\\windows\\regedit.exe', /network or device path/],
    ['\\\\.\\C:\\windows\\regedit.exe', /network or device path/],
    ['//localhost/share/x.exe', /network or device path/],
    ['C:\\windows\\regedit.exe:stream', /data stream/],
    ['C:\\windows\\NUL.exe', /names a device/],
    ['\\windows\\regedit.exe', /drive letter/],
    ['C:regedit.exe', /not a program's name/],
  ];
  for (const [command, reason] of refused) {
    expect(await server.run(command)).toMatchObject({
      status: 'invalid',
      error: { message: expect.stringMatching(reason) },
    });
  }
  expect(server.prompts()).toEqual([]);
});

test('a program or path outside the protected directories is refused unless a rule allows it', async () => {
  const directory = windowsDirectory();
  const [own, inTemp, admitted] = [
    `${directory}\\own.exe`,
    'C:\\windows\\temp\\t.exe',
    `${directory}\\admitted.exe`,
  ].map((path) => windowsFile(path));
  const rules = `version = 1
[values]
etc = { path_under = 'C:\\Windows\\System32\\drivers\\etc' }
[[allow]]
command = ['${admitted}']
allow_user_writable = true
[[allow]]
command = ["hostname", "{etc}"]
[[deny]]
command = ["REG.exe", "..."]`;
  const server = await connectOnWindows({
    SUDO39_ALLOWED_PROGRAMS: `${own},${inTemp},reg`,
    SUDO39_POLICY_FILE: windowsFile(`${directory}\\policy.toml`, rules),
  });
  const check = (command, ...args) => server.call('sudo39_check', { command, arguments: args });
  for (const command of [own, inTemp])
    expect((await check(command)).error.message).toMatch(/outside the protected directories/);
  expect((await check(admitted)).decision).toBe('allow');
  expect((await check('reg')).error.code).toBe('denied_by_rule');
  const paths = [
    'c:\\windows\\system32\\DRIVERS\\etc\\hosts',
    'C:\\Windows\\System32\\drivers\\etc\\..\\x',
    'C:\\Windows\\System32\\drivers\\etc2\\x',
  ];
  expect(
    await Promise.all(paths.map(async (path) => (await check('hostname', path)).decision)),
  ).toEqual(['allow', 'deny', 'deny']);
});
