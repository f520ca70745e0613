import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asWindows } from '../support/as-windows.ts';
import { forEachCase, PLAIN_KINDS, parsed } from '../support/powershell.ts';

const windows = asWindows(() => [import('../../src/ui/shell-line.ts')]);

const HARD_WORDS = [
  ...[
    '',
    ' ',
    'a b',
    "'",
    '"',
    'a"b',
    "it's",
    '\\',
    'a\\',
    'a b\\',
    'C:\\Program Files\\x',
    'x\ny',
    'x\ty',
  ],
  ...[
    '$(id)',
    '$env:HOME',
    '`n',
    '%HOME%',
    '@a',
    '@(1)',
    '(a)',
    '{a}',
    'a,b',
    'a;b',
    'a&b',
    'a|b',
    '>a',
    '2>&1',
    '#a',
  ],
  ...[
    '-',
    '--',
    '--%',
    '-a',
    '-a.b',
    '-a:b',
    '--a=b',
    '-1',
    '+1',
    '007',
    '1kb',
    '0x10',
    '1e3',
    '1.50',
    '1..3',
    '1d',
    '.5',
  ],
  ...[
    '\u2013a',
    '\u2014\u2014',
    '\u2013\u2013%',
    '\u2018a\u2019',
    '\u201ca\u201d',
    '\u201e',
    'a\u00a0b',
    'é中🙂',
  ],
];
// On Linux alone PowerShell expands ~ and wildcards for a program, so those are left out.
const character = fc.constantFrom(...'ak10-.:=+/\\\'"`$%@,;&|(){}<># \u2013\u2018\u201c');
const WORDS = [...HARD_WORDS, ...fc.sample(fc.string({ unit: character, maxLength: 5 }), 150)];

/** The arguments that a program gets when these words are pasted after its name. */
function pasted(wordLists, setting = '') {
  const lines = wordLists.map((words) => `/usr/bin/printf '%s\\0' ${windows.shellLine(words)}`);
  const outputs = forEachCase(lines, `${setting}; (Invoke-Expression $case) -join [char]10`);
  return outputs.map((output) => output.split('\0').slice(0, -1));
}

test('a pasted line gives a program each word as it was, and leaves the next ones alone', () => {
  const wordLists = WORDS.map((word) => ['first', word, 'a b', '%HOME%']);
  expect(pasted(wordLists)).toEqual(wordLists);
});

test("a line that does not ask for PowerShell 7.3 also survives the earlier versions' way of passing arguments", () => {
  const wordLists = WORDS.map((word) => ['first', word, 'a b']).filter(
    (words) => !windows.shellLine(words).endsWith('7.3 or later'),
  );
  expect(wordLists.length).toBeGreaterThan(WORDS.length / 2);
  expect(pasted(wordLists, "$PSNativeCommandArgumentPassing = 'Legacy'")).toEqual(wordLists);
});

test("the pages' PowerShell examples need nothing that Windows PowerShell 5.1 lacks or refuses", () => {
  const blocksOf = (page) =>
    [...readFileSync(page, 'utf8').matchAll(/```powershell\n(.*?)```/gs)].map(([, block]) => block);
  expect(blocksOf('README.md')[0]).toMatch(/^npm\.cmd ci\n.* init\n/);
  const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)];
  for (const { errors, commands, kinds } of parsed(pages.flatMap(blocksOf))) {
    expect(errors).toEqual([]);
    // This leaves out && and the other syntax of PowerShell 7.
    expect(PLAIN_KINDS).toEqual(expect.arrayContaining(kinds));
    // For a bare npm or sudo39, PowerShell picks the .ps1 script that npm puts beside the .cmd.
    for (const command of commands) expect(command).toMatch(/^node$|\.cmd$/);
  }
});
