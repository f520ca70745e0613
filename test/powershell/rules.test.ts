import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { asWindows } from '../support/as-windows.ts';
import { rule } from '../support/policy.ts';
import { forEachCase, PLAIN_KINDS, parsed } from '../support/powershell.ts';

vi.mock('node:fs', async (original) =>
  (await import('../support/as-windows.ts')).withDriveC(await original()),
);
const windows = asWindows(() => [
  import('../support/policy.ts'),
  import('../../src/ui/policy/full-root.ts'),
]);

test('every spelling after which pwsh runs a value as code gets the warning of full root', () => {
  const leads = [
    '/',
    '//',
    ' -',
    '-\u2013',
    ...[...'-\u2010\u2012\u2013\u2014\u2015\u2212'].flatMap((dash) => [dash, dash + dash]),
  ];
  const names = [
    'CommandWithArgs',
    'cwa',
    'EncodedCommand',
    'EC',
    'ConfigurationName',
    'ExecutionPolicy',
    'File',
  ];
  const starts = names.flatMap((name) =>
    [...name].map((_letter, index) => name.slice(0, index + 1)),
  );
  const spellings = [
    ...new Set(leads.flatMap((lead) => starts.map((start) => lead + start))),
    '-c ',
    '-c\t',
  ];
  // This is the parser of pwsh's own command line. "YQBiAGMA" is a word, and also "abc" as
  // -EncodedCommand takes it.
  const runsCode = forEachCase(
    spellings,
    `$type = [Reflection.Assembly]::Load('Microsoft.PowerShell.ConsoleHost').GetType('Microsoft.PowerShell.CommandLineParameterParser')
    $parser = [Activator]::CreateInstance($type, $true)
    $null = $type.GetMethod('Parse', [Reflection.BindingFlags]'NonPublic, Instance').Invoke($parser, @(, [string[]]($case, 'YQBiAGMA')))
    [bool]$type.GetProperty('InitialCommand', [Reflection.BindingFlags]'NonPublic, Instance').GetValue($parser)`,
  );
  const accepted = spellings.filter((_spelling, index) => runsCode[index]);
  expect(accepted).toEqual(
    expect.arrayContaining(['-Co', '\u2013Command', '\u2015\u2015E', '/cwa']),
  );
  const isWarnedOf = (spelling) => {
    const { rules } = windows.parse(
      `[values]\nname = { regex = '[a-zA-Z]+' }\n${rule('allow', ['pwsh', spelling, '{name}'])}`,
    );
    return /read as code/.test(windows.whyFullRoot(rules[0]) ?? '');
  };
  expect(accepted.filter((spelling) => !isWarnedOf(spelling))).toEqual([]);
  expect(['-ConfigurationName', '-ExecutionPolicy', '\u2013File'].filter(isWarnedOf)).toEqual([]);
});

test('whatever the preset admits after -Command is one known command with constant words', () => {
  const policy = windows.policyOf('presets = ["windows"]');
  const character = fc.oneof(
    { weight: 6, arbitrary: fc.constantFrom(...'akb01_.*-') },
    fc.constantFrom(...' ;&|$(){}@,\'"`#>\n\u2013\u2018'),
  );
  const names = fc.sample(fc.string({ unit: character, minLength: 1, maxLength: 5 }), 150);
  const shapes = (verb, name) => [
    [`${verb} ${name}`],
    [`${verb} -Name ${name}`],
    [verb, name],
    [verb, '-Name', name],
  ];
  const admitted = names
    .flatMap((name) => ['Get-Service', 'Restart-Service'].flatMap((verb) => shapes(verb, name)))
    .filter(
      (words) =>
        windows.verdict(policy, ['powershell', '-NoProfile', '-Command', ...words]).decision !==
        'deny',
    );
  expect(admitted.length).toBeGreaterThan(50);
  for (const { errors, commands, kinds } of parsed(admitted.map((words) => words.join(' ')))) {
    expect([errors, commands]).toEqual([[], [expect.stringMatching(/^(Get|Restart)-Service$/)]]);
    expect(PLAIN_KINDS).toEqual(expect.arrayContaining(kinds));
  }
});
