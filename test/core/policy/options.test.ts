import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { splitArguments } from '../../../src/core/policy/options.ts';
import { explainFlaw } from '../../../src/ui/policy/mismatch.ts';
import { parse, policyOf, rule, verdict } from '../../support/policy.ts';

const VALUES = `[values]
count = { integer = [1, 100] }
word = { regex = '[a-z]+' }
any = { regex = '.*' }
share = { path_under = "/usr/share" }
`;
const withOptions = (command, options, more = '') =>
  VALUES +
  rule('allow', ['echo'], `options = ${options}\n${more}`).replace(
    '["echo"]',
    `["echo", ${command}]`,
  );
const decide = (rules, line) => verdict(policyOf(rules), ['echo', ...split(line)]);

test.each([
  [
    '"{word}..."',
    '["-n|--lines {count}", "-{count}", "-q|--quiet", "-v"]',
    [
      'a',
      '-n 5 a',
      'a -n5',
      'a --lines 5 b',
      '--lines=5 a',
      '-50 a',
      '-qvn 5 a',
      '-qn5 a',
      '-q -q a',
      '-q -- a',
    ],
    [
      '',
      '-n a',
      'a -n',
      '-n -q a',
      '--lin 5 a',
      '--quiet=1 a',
      '-qx a',
      '-500 a',
      'a -- -q',
      '-q5 a',
      '-n=5 a',
      '- a',
    ],
  ],
  [
    '"{share}"',
    '["-n {count}"]',
    ['/usr/share/x -n 1'],
    ['/usr/share/x -- /etc/shadow', '-n /usr/share/x'],
  ],
  [
    '{ optional = "{word}" }',
    '[{ required = "-L|--list" }, "-n"]',
    ['-L', '-nL a', 'a --list'],
    ['', 'a', '-n', '-L a b', '-- -L'],
  ],
  [
    '"x", { optional = ["a", "b"] }, { optional = "{count}..." }',
    '[]',
    ['x', 'x a', 'x b 1 2'],
    ['', 'x 1', 'x a b', 'x -a'],
  ],
  ['"..."', '["-l"]', ['', 'a b -l', '-- -x'], ['-x', 'a --x']],
  [
    '"a"',
    '["-b|--boot", "-b{count}|--boot={count}", "-x"]',
    ['a -b', 'a -xb', 'a -xb5', 'a --boot=5'],
    ['a -bx', 'a -b 5', 'a --boot=x'],
  ],
  [
    '"a"',
    '["-maxdepth {count}", "-d", "-e", "-l", "-t", "-f {word}"]',
    ['a -maxdepth 1 -d -f x'],
    ['a -delete', 'a -force', 'a -maxdepth=1'],
  ],
  [
    '"a"',
    '["-s {word}", "-s -{count}", "--color=auto", "-t x"]',
    ['a -s b', 'a -s -5', 'a --color=auto', 'a -tx'],
    ['a -s -b', 'a --color', 'a -t y'],
  ],
])('operands %s with options %s', (command, options, admitted, refused) => {
  const allowed = (lines) =>
    lines.filter((line) => decide(withOptions(command, options), line).decision === 'allow');
  expect([allowed(admitted), allowed(refused)]).toEqual([admitted, []]);
});

test.each([
  [withOptions('"a"', '["n"]'), /must look like/],
  [withOptions('"a"', '["-n --lines"]'), /must look like/],
  [withOptions('"a"', '["-n, --lines {count}"]'), /must look like/],
  [withOptions('"a"', '["--"]'), /must look like/],
  [withOptions('"a"', '["-n {size}"]'), /\{size\} is not defined/],
  [withOptions('"a"', '["-n", "-n {count}"]'), /with and without a value.*"-n\{value\}"/],
  [withOptions('"a"', '["--all", "--all {count}"]'), /"--all=\{value\}"/],
  [withOptions('{ optional = "a" }, "b"', '[]'), /only after all the others/],
  [withOptions('"a"', '[]', 'otherwise = true'), /It is for ask rules/],
  [withOptions('"a"', '[]', 'presets = ["apt"]'), /before the first \[section\]/],
  [
    withOptions('"a"', '["-q"]', 'match = ["echo a -x"]'),
    /does not match: the option "-x" is not admitted/,
  ],
  [rule('deny', ['echo'], 'options = ["-n"]'), /deny rule matches on program and arguments alone/],
  ['[[allow]]\ncommand = [{ optional = "id" }]', /must start with a program/],
])('%j is refused', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
});

test.each([
  ['-qK /usr/share/x', /the option "-K" is not admitted/, 'echo -q /usr/share/x'],
  ['/usr/share/x --lin=5', /"--lin" must be written in full/, 'echo /usr/share/x'],
  ['-H host /usr/share/x -q', /"-H" is not admitted/, 'echo -q /usr/share/x'],
  ['-n 500 /usr/share/x', /the value of -n, "500", does not fit \{count\}/, 'echo /usr/share/x'],
  ['/usr/share/x -n', /the option -n lacks its value/, 'echo /usr/share/x'],
  [
    '/usr/share/x /etc/shadow -n 5',
    /argument 2, "\/etc\/shadow", does not fit \{share\}/,
    'echo /usr/share/x -n 5',
  ],
])('the denial of %s names the fault, and a command that is admitted', (line, fault, nearest) => {
  const rules = withOptions('"{share}..."', '["-n|--lines {count}", "-q"]');
  const { message, hint } = decide(rules, line).problem;
  expect(message).toMatch(fault);
  expect(hint).toContain(`The nearest command that it admits is \`${nearest}\``);
  expect(decide(rules, nearest.slice(5)).decision).toBe('allow');
});

test.each([
  [
    VALUES + rule('allow', ['echo', '--no-pager', 'status', '{word}']),
    'status a',
    'command',
    'echo --no-pager status a',
  ],
  [
    withOptions('"a"', '[{ required = "-L" }, { required = "-t x" }, { required = "-{count}" }]'),
    'a',
    'form',
    'echo -L -t x -{count} a',
  ],
  [VALUES + rule('allow', ['echo', '{share}']), '/etc/shadow', 'form', 'echo {share}'],
  [
    `[values]\nu = { one_of = ["web"] }\n${rule('ask', ['echo', 'stop', '{u}.service', '...'])}`,
    'stop',
    'command',
    'echo stop web.service',
  ],
])('under %j, %s is completed', (rules, line, kind, nearest) => {
  expect(decide(rules, line).problem.hint).toContain(
    `The nearest ${kind} that it admits is \`${nearest}\``,
  );
});

const TABLE =
  '["-a|--all", "-b", "-c|--count {any}", "-d {any}", "-e|--extra", "-e{any}|--extra={any}", "--long"]';
const GETOPT = ['-o', 'abc:d:e::', '-l', 'all,count:,extra::,long', '--'];
const WORDS = [
  '-a',
  '-b',
  '-c',
  '-d',
  '-e',
  '-x',
  '--all',
  '--count',
  '--count=1',
  '--count=',
  '--extra',
  '--extra=a',
  '--long',
  '--long=1',
  '--other',
  '--',
  '-',
  'p',
  'q r',
  '',
];
const word = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...WORDS) },
  fc.stringMatching(/^-[abcdex1]{2,4}$/),
);
const hasGetopt = spawnSync('getopt', ['--test']).status === 4;

test.skipIf(!hasGetopt)("our reading of options agrees with util-linux's getopt", () => {
  const { options } = parse(withOptions('"..."', TABLE)).rules[0].pattern;
  let compared = 0;
  fc.assert(
    fc.property(fc.array(word, { maxLength: 5 }), (args) => {
      const pieces = splitArguments(options, args, undefined);
      const { status, stdout } = spawnSync('getopt', [...GETOPT, ...args], {
        encoding: 'utf8',
        env: { PATH: process.env.PATH },
      });
      const flaw = pieces.find((piece) => piece.flaw)?.flaw;
      const fault = flaw && explainFlaw(flaw, { options }, undefined).cause;
      // Our one difference: a value never starts with "-", which getopt would take.
      if (fault)
        return void expect(status !== 0 || /starts with "-"/.test(fault), fault).toBe(true);
      const theirs = split(stdout);
      const read = { options: new Set(), operands: [] };
      while (theirs[0] !== '--') {
        const name = theirs.shift();
        read.options.add(name.replace(/^--(a|c|e).*/, '-$1'));
        if (/^--?[cde]/.test(name)) theirs.shift();
      }
      const ours = pieces
        .flatMap((piece) => piece.options ?? [])
        .map(({ source }) => /^(--long|-.)/.exec(source)[0]);
      const operands = pieces.filter((piece) => !piece.options).flatMap((piece) => piece.words);
      expect([status, new Set(ours), operands]).toEqual([0, read.options, theirs.slice(1)]);
      compared++;
    }),
    { numRuns: 500 },
  );
  expect(compared).toBeGreaterThan(150);
});

test('adding an unlisted option to an allowed command never leaves it allowed', () => {
  const policy = policyOf(withOptions('{ optional = "{any}..." }', TABLE));
  const isAllowed = (args) => verdict(policy, ['echo', ...args]).decision === 'allow';
  const unlisted = fc.constantFrom(
    '-x',
    '-ax',
    '-xa',
    '--other',
    '--other=1',
    '--al',
    '--cou=1',
    '--all=1',
    '-A',
    '---all',
  );
  fc.assert(
    fc.property(
      fc.array(word, { maxLength: 5 }).filter(isAllowed),
      unlisted,
      fc.nat(5),
      (args, option, at) => {
        expect(isAllowed(args.toSpliced(at, 0, option))).toBe(false);
      },
    ),
    { numRuns: 1000 },
  );
});
