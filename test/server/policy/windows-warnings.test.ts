import { expect, test, vi } from 'vitest';
import { asWindows } from '../../support/as-windows.ts';
import { rule } from '../../support/policy.ts';

vi.mock('node:fs', async (original) =>
  (await import('../../support/as-windows.ts')).withDriveC(await original()),
);
const windows = asWindows(() => [
  import('../../support/policy.ts'),
  import('../../../src/server/policy/warnings.ts'),
]);
const VALUES = String.raw`[values]
any = { regex = '\S+' }
name = { regex = '[a-z]+' }
etc = { path_under = 'C:\Windows\System32\drivers\etc' }
app = { path_under = 'C:\Program Files\My App' }
how = { one_of = ['-NoLogo', '-COmm'] }
log = { path_under = 'C:\inetpub\logs' }
`;
const warningsOf = (rules, top = '') =>
  windows.fileWarnings(windows.parse(`${top}\n${VALUES}${rules}`));
// A typographic dash has a warning of its own.
const besidesDashes = (rules) =>
  warningsOf(rules).filter((warning) => !warning.includes('typographic dash'));

test.each([
  [['cmd', '/c', 'type', '{any}']],
  [['cmd', '/d', '/C', 'type {any}']],
  [['cmd', '/c', '{name}']],
  [['cmd', '/c', 'type', '{etc}']],
  [['powershell', '-Command', 'Get-Content', '{any}']],
  [['powershell', 'Get-Content', '{any}']],
  [['pwsh', '-c', 'Get-Content {any}']],
  [['powershell', '-Command', 'x', '-File', '{any}']],
  [['conhost', 'cmd.exe', '/c', 'type', '{any}']],
  [['powershell'], 'options = ["--command {any}"]'],
  [['pwsh', '-co', 'Get-Content {any}']],
  [['pwsh', '\u2013Command', 'Get-Content {any}']],
  [['pwsh', '\u2014\u2014enc', '{name}']],
  [['pwsh', ' /cwa ', '{name}']],
  [['pwsh', '-{name}', 'Get-Content {any}']],
  [['pwsh', '{how}', '{name}']],
  [['pwsh', ['-File', '-NoLogo'], '-c', '{name}']],
  [['pwsh', '-WorkingDirectory', '-f', '-c', '{name}']],
  [['pwsh', '{name}'], 'options = ["-c"]'],
  [['pwsh'], 'options = ["-f {name}", "-c {name}"]'],
  [['powershell', '-NoProfile', '-ep', 'Bypass', '{name}']],
  [['powershell', 'Get-Content', '-File', '{any}']],
  [['cmd', '/{name}', '{name}']],
])('%j is read as code', (command, more = '') => {
  expect(besidesDashes(rule('allow', command, more))).toEqual([
    expect.stringMatching(/full root.*read as code/),
  ]);
});

test.each([
  [['cmd', '/c', 'sc', 'query', '{name}']],
  [['powershell', '-Command', 'Get-Service', '{name}']],
  [['powershell', '-NoProfile', 'Get-Service', '{name}']],
  [['powershell', '-ep', 'Bypass', '\u2013fi', 'C:\\Program Files\\x.ps1', '{etc}']],
  [['pwsh', '-ConfigurationName', '{name}', 'C:\\Program Files\\x.ps1', '{etc}']],
  [['powershell', '-File', 'C:\\Program Files\\x.ps1', '{name}']],
  [
    ['powershell', '-File', 'C:\\Program Files\\x.ps1', '-Command', '{name}'],
    'options = ["--quiet"]',
  ],
])('%j is not', (command, more = '') => {
  expect(besidesDashes(rule('allow', command, more))).toEqual([]);
});

test.each('netsh dism robocopy takeown certutil dscl defaults pfctl diskutil'.split(' '))(
  '%s with any arguments amounts to full root',
  (program) => {
    expect(warningsOf(rule('allow', [program, '...']))).toEqual([
      expect.stringContaining('amounts to full root'),
    ]);
  },
);

test('a value that admits any Windows path is seen', () => {
  const rules = `path = { regex = '[A-Z]:.+' }\n${rule('allow', ['takeown', '/f', '{path}'])}`;
  expect(warningsOf(rules)).toEqual([
    expect.stringContaining('{path} admits almost any text or file'),
  ]);
});

test('a path in double quotes is given back in single ones, whether or not the file loads', () => {
  const withPath = (path) => `[[allow]]\ncommand = ["hostname", ${path}] # "C:\\temp"`;
  expect(warningsOf(withPath('"C:\\temp\\file.txt"'))).toContainEqual(
    expect.stringContaining("Write 'C:\\temp\\file.txt'."),
  );
  expect(warningsOf(withPath('"C:\\test\'s"'))).toContainEqual(
    expect.stringContaining('Write "C:\\\\test\'s".'),
  );
  expect(() => warningsOf(withPath('"C:\\temp\\Users"'))).toThrow("Write 'C:\\temp\\Users'.");
  for (const sound of ["'C:\\temp'", '"C:\\\\temp"'])
    expect(warningsOf(withPath(sound))).toEqual([]);
});

test.each([
  ['C:\\', /full root/],
  ['C:\\Users\\x\\bin', /full root/],
  ['C:\\ProgramData', /full root/],
  ['C:\\Windows', /full root/],
  ['C:\\Windows\\Temp', /full root/],
  ['C:\\Missing', /does not exist/],
])('trusting %s is warned of', (directory, words) => {
  expect(warningsOf('', `trusted_folders = ['${directory}']`)).toEqual([
    expect.stringMatching(words),
  ]);
});

test('a value outside the protected directories admits nothing, unless it is trusted or only denies', () => {
  const allowing = rule('allow', ['hostname', '{log}']);
  expect(warningsOf(allowing)).toEqual([expect.stringContaining('{log} admits nothing')]);
  expect(warningsOf(allowing, "trusted_folders = ['C:\\inetpub']")).toEqual([]);
  expect(warningsOf(`${rule('deny', ['hostname', '{log}'])}[[deny]]\nedit = "{log}"`)).toEqual([]);
});

test.each([
  ['allow', '{app}', 1],
  ['allow', '{app}.ps1', 1],
  ['allow', 'C:\\Program Files\\My App\\app.exe.config', 1],
  ['allow', '{app}.txt', 0],
  ['allow', '{etc}', 0],
  ['ask', '{app}', 0],
])('%s on editing %s gives %i warnings', (effect, files, count) => {
  expect(warningsOf(`[[${effect}]]\nedit = '${files}'`)).toEqual(
    Array(count).fill(expect.stringContaining('full root')),
  );
});
