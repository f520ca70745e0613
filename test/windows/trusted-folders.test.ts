import { expect, test } from 'vitest';
import {
  bytesOf,
  cliOnWindows,
  connectOnWindows,
  protectedDirectory,
  windowsDirectory,
  windowsFile,
  windowsPolicy,
} from '../support/wine.ts';

const PACKAGES = 'C:\\Program Files\\WindowsApps';
const trusting = (...directories) =>
  `trusted_folders = [${directories.map((path) => `'${path}'`)}]\n`;
const under = (rules, more = {}) =>
  connectOnWindows({ SUDO39_POLICY_FILE: windowsPolicy(rules), ...more });

/** A program that runs under any name. Wine would swap a file that bears its mark. */
function programAt(path) {
  const program = bytesOf('C:\\windows\\system32\\hostname.exe');
  program.write('none', program.indexOf('Wine builtin DLL'));
  return windowsFile(path, program);
}

test('choco under ProgramData runs with trusted_folders, and the refusal without it gives the line to add', async () => {
  const home = 'C:\\ProgramData\\chocolatey';
  programAt(`${home}\\choco.exe`);
  const rule = '[[allow]]\ncommand = ["choco"]';
  expect((await (await under(rule)).run('choco')).error.hint).toContain(trusting(home).trim());
  expect(await (await under(trusting(home) + rule)).run('choco')).toMatchObject({
    status: 'exited',
    exit_code: 0,
  });
  const doctor = await cliOnWindows(['doctor', '--policy', windowsPolicy(trusting(home) + rule)]);
  expect(doctor).toMatchObject({ exitCode: 0, output: expect.stringContaining('no problems') });
});

test('a path_under outside the protected directories admits nothing and says so, until it is trusted', async () => {
  const logs = windowsDirectory();
  const rules = `[values]\nlog = { path_under = '${logs}' }\n[[allow]]\ncommand = ["hostname", "{log}"]`;
  const plain = await under(rules);
  expect((await plain.check('hostname', `${logs}\\a.log`)).error.hint).toContain(
    trusting(logs).trim(),
  );
  expect((await plain.call('sudo39_policy')).text).toMatch(/warning: \{log\} admits nothing/);
  const { check, call } = await under(trusting(logs.toUpperCase()) + rules);
  const decisions = [`${logs}\\a.log`, `${logs}2\\a.log`, `${logs}\\..\\a.log`].map((path) =>
    check('hostname', path),
  );
  expect((await Promise.all(decisions)).map(({ decision }) => decision)).toEqual([
    'allow',
    'deny',
    'deny',
  ]);
  expect((await call('sudo39_policy')).text).not.toContain('admits nothing');
});

test('an alias leads to the Store app that it names, and to nothing else', async () => {
  const appData = windowsDirectory();
  const alias = (target) => windowsFile(`${appData}\\Microsoft\\WindowsApps\\winget.exe`, target);
  const real = programAt(
    `${PACKAGES}\\Microsoft.DesktopAppInstaller_1.24.0_x64__8wekyb3d8bbwe\\winget.exe`,
  );
  const rule = '[[allow]]\ncommand = ["winget"]';
  const settings = { TEST_APP_DATA: appData, TEST_WHOAMI: 'S-1-16-12288' };
  alias(real);
  expect((await (await under(rule, settings)).run('winget')).error).toMatchObject({
    code: 'user_writable',
    hint: expect.stringContaining(trusting(PACKAGES).trim()),
  });
  const doctor = await cliOnWindows(['doctor', '--policy', windowsPolicy(rule)], settings);
  expect(doctor).toMatchObject({
    exitCode: 1,
    output: expect.stringContaining(trusting(PACKAGES).trim()),
  });

  const { run, check } = await under(trusting(PACKAGES) + rule, settings);
  expect([(await check('winget')).path, (await run('winget')).exit_code]).toEqual([real, 0]);
  for (const [target, cause] of [
    [
      programAt(`${PACKAGES}\\Other.App_1.0_x64__abcdefghijklm\\winget.exe`),
      /not in Microsoft's package/,
    ],
    [programAt(`${protectedDirectory()}\\winget.exe`), /no Store app of that name/],
    ['C:\\windows\\system32\\cmd.exe', /no Store app of that name/],
    [`${PACKAGES}\\Gone\\winget.exe`, /no program that this user can see/],
  ]) {
    alias(target);
    expect(await run('winget')).toMatchObject({
      status: 'denied',
      text: expect.stringMatching(cause),
    });
  }
});
