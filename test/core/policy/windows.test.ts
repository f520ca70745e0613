import { describe, expect, test, vi } from 'vitest';
import { asWindows } from '../../support/as-windows.ts';
import { rule } from '../../support/policy.ts';

vi.mock('node:fs', async (original) =>
  (await import('../../support/as-windows.ts')).withDriveC(await original()),
);
const windows = asWindows(() => [
  import('../../support/policy.ts'),
  import('../../../src/core/policy-file/split-line.ts'),
  import('../../../src/ui/policy/describe.ts'),
  import('../../../src/ui/question/question.ts'),
  import('../../../src/ui/question/named-files.ts'),
  import('../../../src/ui/question/file-lines.ts'),
  import('../../../src/core/host/caller.ts'),
  import('../../../src/server/policy/widening.ts'),
  import('../../../src/ui/shell-line.ts'),
]);
const verdictOn = (rules, words, more) => windows.verdict(windows.policyOf(rules), words, more);
const TRUSTING = "trusted_folders = ['c:/tools/']\n";

describe('a deny or ask rule reads arguments as Windows programs do', () => {
  const rules = `
[values]
guard = { one_of = ["WinDefend"] }
lower = { regex = 'win[a-z]+' }
other = { regex = '[^a-z]+x' }
${rule('allow', ['sc', '...'])}
${rule('deny', ['sc', 'delete', '...'])}
${rule('deny', ['sc', 'stop', '{guard}'])}
${rule('deny', ['sc', 'pause', 'name={lower}.svc'])}
${rule('deny', ['sc', 'config', '{other}'])}
${rule('ask', ['sc', 'start'], 'options = [{ required = "--name {guard}" }, "--kind={lower}", "--all"]')}`;

  test.each([
    ['sc DELETE x', 'deny'],
    ['sc Stop WINDEFEND', 'deny'],
    ['sc stop Spooler', 'allow'],
    ['sc pause NAME=WinRM.SVC', 'deny'],
    ['sc pause name=Spooler.svc', 'allow'],
    ['sc config ABx', 'deny'],
    ['sc start --NAME windefend --KIND=WinRM', 'ask'],
    ['sc start --name Spooler', 'allow'],
  ])('%s: %s', (line, decision) => {
    expect(verdictOn(rules, line).decision).toBe(decision);
  });
});

test.each(['/y', '-y', '\u2013y'])('a regex does not admit %s, which is an option', (word) => {
  const rules = `[values]\nword = { regex = '\\S+|é' }\n${rule('allow', ['net', 'stop', '{word}'])}`;
  expect(verdictOn(rules, ['net', 'stop', word]).problem.message).toContain('for an option');
});

describe('a typed line', () => {
  test.each([
    ['reg query HKLM\\SOFTWARE\\Foo', ['reg', 'query', 'HKLM\\SOFTWARE\\Foo']],
    [
      'C:\\Program Files\\My App\\app.exe /s "a b\\"',
      ['C:\\Program Files\\My App\\app.exe', '/s', 'a b\\'],
    ],
    ["type C:\\users\\test's\\a 'b c'", ['type', "C:\\users\\test's\\a", 'b c']],
  ])('%s keeps its backslashes', (line, words) => {
    expect(windows.splitLine(line)).toEqual(words);
  });

  test('as an example, it may also be escaped for a POSIX shell, or hold a lone apostrophe', () => {
    const withExample = (word, example) => () =>
      windows.parse(
        rule('allow', ['reg', { literal: word }], `match = [${JSON.stringify(example)}]`).replace(
          '"literal":',
          'literal=',
        ),
      );
    expect(withExample('A\\B', 'reg A\\\\B')).not.toThrow();
    expect(withExample('"', 'reg \\"')).not.toThrow();
    expect(withExample("it's", "reg it's")).not.toThrow();
    expect(withExample('A\\B', 'reg A\\C')).toThrow('`reg A\\C` does not match');
    expect(withExample('A', 'reg "A')).toThrow('never closed');
  });

  test('a missing program with a space in its path is not taken for a line', () => {
    expect(verdictOn('', ['C:\\Program Files\\Gone\\app.exe']).problem.code).toBe('not_found');
    expect(verdictOn('', ['sc query']).problem.code).toBe('invalid_command');
  });

  test.each([
    [['C:\\a\\b', '--x'], 'C:\\a\\b --x'],
    [
      ['a&b', "test's", '回收', 'John Smith (Work)', '--'],
      `"a&b" "test's" "回收" "John Smith (Work)" "--"`,
    ],
    [['100%', "it's $5"], `'100%' 'it''s $5' # in PowerShell`],
    [['{"a":1}'], `'{"a":1}' # in PowerShell 7.3 or later`],
  ])('%j is printed for pasting as %s', (words, line) => {
    expect(windows.shellLine(words)).toBe(line);
  });
});

describe('trusted_folders', () => {
  const tool = rule('allow', ['C:\\Tools\\tool.exe']) + rule('allow', ['tool']);

  test('admits a program by its path and by its name, and the refusal without it gives the line', () => {
    expect(verdictOn(tool, ['C:\\Tools\\tool.exe']).problem.hint).toContain(
      "trusted_folders = ['C:\\Tools']",
    );
    expect(
      ['C:\\Tools\\tool.exe', 'tool'].map((name) => verdictOn(TRUSTING + tool, [name]).decision),
    ).toEqual(['allow', 'allow']);
    expect(
      verdictOn(TRUSTING + tool + rule('deny', ['tool', '...']), ['C:\\Tools\\tool.exe']).decision,
    ).toBe('deny');
  });

  test('is what a path or an edit elsewhere is told to use', () => {
    const values = `[values]\nlog = { path_under = 'C:\\inetpub\\logs' }\n`;
    const rules = `${values}${rule('allow', ['hostname', '{log}'])}[[allow]]\nedit = "{log}"`;
    const [path, line] = ['C:\\inetpub\\logs\\a.log', "trusted_folders = ['C:\\inetpub\\logs']"];
    expect(verdictOn(rules, ['hostname', path]).problem.hint).toContain(line);
    expect(
      verdictOn(rules, ['sudo39_edit', path], { edit: { action: 'write' } }).problem.hint,
    ).toContain(line);
  });

  test('is shown, counts as widening, and takes only local, absolute paths', () => {
    const [before, after] = ['', TRUSTING].map((rules) => windows.policyOf(rules));
    expect(windows.describePolicy(after)).toContain('trusted_folder: c:\\tools');
    expect([windows.widens(before, after), windows.widens(after, before)]).toEqual([true, false]);
    expect(() => windows.parse("trusted_folders = ['tools']")).toThrow(
      /trusted_folders.*drive letter/,
    );
    expect(() => windows.parse("trusted_folders = ['\\\\host\\share']")).toThrow(/network/);
    expect(() => windows.parse('trusted_folders = ["C:\\tools"]')).toThrow("Write 'C:\\tools'.");
  });
});

test('an edit takes no permissions, and never reaches the history', () => {
  const edit = (path, more) =>
    verdictOn('unmatched = "ask"', ['sudo39_edit', path], { edit: { action: 'write', ...more } });
  expect(edit('C:\\Windows\\a.ini', { permissions: '0600' }).problem.message).toMatch(
    /no such permissions/,
  );
  expect(edit('C:\\Windows\\a.ini', { permissions: '0644' }).decision).toBe('ask');
  expect(edit('C:\\Windows\\System32\\config\\sudo39-edits\\x').problem.message).toMatch(
    /sudo39's own/,
  );
});

test('a question speaks of an administrator, and marks paths but not switches', () => {
  const args = ['/flushdns', '/f:text', '/log:C:\\Tools\\x.log', '/Tools/y'];
  const { plan } = verdictOn('unmatched = "ask"', ['ipconfig', ...args]);
  expect(windows.administrator()).toBe('administrator');
  expect(
    windows.fileLines(
      windows.namedFiles(plan, windows.currentCaller()),
      plan,
      windows.currentCaller(),
    ),
  ).toEqual([
    expect.stringContaining('change /Tools/y,'),
    expect.stringContaining('change C:\\Tools\\x.log,'),
  ]);
});

test('a command line is shorter, and a pattern that names no other script admits only ASCII', () => {
  const values = "[values]\nany = { regex = '.+' }\nletters = { regex = '\\pL+' }\n";
  const on = (name, text) => verdictOn(values + rule('allow', ['sc', `{${name}}`]), ['sc', text]);
  expect([on('any', 'a').decision, on('letters', 'é').decision]).toEqual(['allow', 'allow']);
  expect(on('any', '＂').problem.message).toMatch(/beyond ASCII/);
  expect(on('any', '"'.repeat(17_000)).problem.message).toMatch(/Windows limits/);
});
