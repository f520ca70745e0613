import { readdirSync, readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { anyoneButRoot, currentCaller } from '../../../src/core/host/caller.ts';
import { paths } from '../../../src/core/host/paths.ts';
import { policyWarnings } from '../../../src/server/policy/warnings.ts';
import { widens } from '../../../src/server/policy/widening.ts';
import { describePolicy } from '../../../src/ui/policy/describe.ts';
import { commandWarning } from '../../../src/ui/policy/full-root.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { parse, policyOf, rule, verdict } from '../../support/policy.ts';

test.each([
  [
    '[[allow]]\ncomand = ["id"]',
    /line 2, allow rule 1: unknown key "comand". Did you mean command/,
  ],
  [
    '[[allow]]\ncomand = ["id"]\nstdin = 1',
    /^p.toml, line 2, allow rule 1: unknown key "comand".*stdin/,
  ],
  ['unmached = "ask"', /line 2, unmached: unknown key "unmached". Did you mean unmatched/],
  ['[values]\nx = { regexp = "a" }', /line 3, values.x: unknown key "regexp". Did you mean regex/],
  ['[[allow]]\ncommand = [“id”]', /line 3, column \d+: .*curly quotes/],
  ['[[allow]]\ncommand\u00a0= ["id"]', /no-break/],
  ['[values]\nx = { regex = "\\d+" }', /line 3.*single quotes/],
  ['[allow]\ncommand = ["id"]', /must be written \[\[allow\]\]/],
  ['[[allow]]\ncommand = "id -u"', /must be a list/],
  ['[[allow]]\ncommand = ["id", 5]', /command item 2 must be text in quotes/],
  ['allow = [{ command = [] }]', /p.toml, allow rule 1: command /],
  [
    rule('allow', ['id']) + rule('allow', ['id', '{unit}']),
    /line 5, allow rule 2: \{unit\} is not defined/,
  ],
  [rule('allow', ['id -u']), /Give each argument its own element/],
  [rule('allow', ['/usr/bin/*']), /is a pattern/],
  [rule('allow', [['id', 'ls -l']]), /Give each argument its own element/],
  [rule('allow', ['id', '...', 'x']), /only as the last element/],
  [rule('allow', ['find', '{}']), /exactly one \{value\}.*literal/],
  [rule('allow', ['id'], 'cwd = "tmp"'), /cwd must be an absolute path/],
  [rule('allow', ['id'], 'users = ["#-1"]'), /account's name/],
  [rule('allow', ['id'], 'env = { "A=B" = "x" }'), /env A=B/],
  [rule('deny', ['id'], 'users = ["root"]'), /deny rule matches on program and arguments alone/],
  [
    rule('allow', ['id'], 'match = ["id -u"]'),
    /allow rule 1: the match example `id -u` does not match: argument 1/,
  ],
  [rule('allow', ['id'], 'match = [["ls"]]'), /names another program/],
  [rule('deny', ['id', '...'], `not_match = ["id 'a b'"]`), /not_match example `id "a b"` matches/],
  [
    `[values]\nx = { path_under = "/var" }\n${rule('allow', ['cat', '/srv{x}'])}`,
    /puts a path before \{x\}/,
  ],
  ['[values]\nx = {}', /exactly one of/],
  ['[values]\nx = { one_of = ["a"], regex = "a" }', /exactly one of/],
  ['[values]\nx = { integer = [5, 1] }', /lower bound first/],
  ['[values]\nx = { regex = "(?=a)" }', /RE2/],
  ['[values]\nx = { path_under = "var" }', /not an absolute path/],
])('%j is refused with the place and the cause', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
  expect(() => parse(text)).toThrow(/^p\.toml, /);
});

test('a caller that has no presets knows none', () => {
  expect(() => parsePolicy('p.toml', 'version = 1\npresets = ["apt"]', currentCaller())).toThrow(
    /no preset "apt"/,
  );
});

test.each(['', 'version = 2'])('the version in %j is refused', (text) => {
  expect(() => parsePolicy('p.toml', text, currentCaller())).toThrow(/version = 1/);
});

test.each([
  'bash',
  'python3.11',
  '/usr/bin/env',
  'find',
  'tee',
  'systemctl',
  'forfiles',
  'gawk',
  'vim.basic',
])('%s with any arguments gets a warning that says why', (program) => {
  const warnings = policyWarnings(
    policyOf(rule('allow', [program, '...']), { allowedPrograms: [program] }),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/full root: it \w+/),
    expect.stringMatching(/full root: .* and \S+ \w+/),
  ]);
});

test.each([
  [rule('allow', ['cat', '{any}']), /\{any\} admits almost any text/],
  [rule('allow', ['sh'], 'stdin = true'), /admits stdin/],
  [rule('ask', ['id'], 'allow_user_writable = true'), /once approved: the user may replace/],
  [rule('allow', ['tee', '/etc/motd'], 'stdin = true'), /^$/],
  [rule('allow', ['id', '...']) + rule('deny', ['rm', '...']), /^$/],
])('%j is warned of as %s', (rules, warning) => {
  expect(policyWarnings(policyOf(`[values]\nany = { regex = '.*' }\n${rules}`)).join()).toMatch(
    warning,
  );
});

test('the variables get their warnings without a file', () => {
  expect(policyWarnings({ allowUnsafe: true, allowedPrograms: ['id'] })).toEqual([
    expect.stringMatching(/^Unsafe mode/),
  ]);
});

test('rules are shown compactly, and a long list is cut', () => {
  const keys =
    'timeout_secs = 9\nstdin = true\nusers = ["a", "b"]\ncwd = "{n}"\nenv = { A = "1" }\nallow_user_writable = true\nreason = "x\\ny"';
  const policy = policyOf(
    `[values]\nn = { integer = [1, 2] }\n${rule('ask', ['id', ['a b', 'c'], '{n}...'], keys)}${rule('allow', ['id'])}`,
  );
  expect(describePolicy(policy, 1).slice(3)).toEqual([
    'unmatched: deny',
    'rules:',
    '  ask id ("a b"|c) {n}...  [timeout_secs 9; stdin; users a,b; cwd {n}; env {"A":"1"}; allow_user_writable; reason "x\\ny"]',
    '  and 1 more; sudo39_check gives the verdict on a command',
    'values:',
    '  {n} a whole number from 1 to 2',
  ]);
});

const [ALLOW, ASK, DENY] = ['allow', 'ask', 'deny'].map((effect) => rule(effect, ['id']));
const withValue = (choices) =>
  `[values]\nx = { one_of = ${choices} }\n${rule('allow', ['id', '{x}'])}`;

test.each([
  [ALLOW, '', false],
  [ALLOW, DENY + ALLOW, false],
  [ALLOW, `${ALLOW}reason = "reworded"`, false],
  ['unmatched = "ask"', '', false],
  ['', ALLOW, true],
  [DENY, '', true],
  ['', ASK, true],
  [ASK, '', true],
  ['', 'unmatched = "ask"', true],
  ['unmatched = "ask"', 'unmatched = "ask"', false],
  [ALLOW, `${ALLOW}stdin = true`, true],
  [withValue('["a"]'), withValue('["a", "b"]'), true],
])('from %j to %j widens: %s', (before, after, isWider) => {
  expect(widens(policyOf(before), policyOf(after))).toBe(isWider);
});

test('every policy in the docs loads', () => {
  const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)];
  const blocks = pages.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/```toml\n(.*?)```/gs)].map(([, text]) => [page, text]),
  );
  const policies = blocks.filter(([, text]) => !text.includes('[mcp_servers'));
  expect(policies.length).toBeGreaterThan(5);
  for (const [page, text] of policies) {
    const { rules, editRules } = parse(text.replace('version = 1', ''));
    expect([...rules, ...editRules], page).not.toEqual([]);
  }
});

test('a person who is asked about one command is warned of a program that amounts to full root', () => {
  expect(commandWarning({ path: '/usr/bin/bash' })).toMatch(
    /^bash .+, so the wrong arguments amount to full root\.$/,
  );
  expect(commandWarning({ path: '/usr/bin/id' })).toBeUndefined();
});

test('variables alone widen by a program', () => {
  const [none, one] = [[], ['id']].map((allowedPrograms) => ({ allowedPrograms }));
  expect([widens(none, one), widens(one, none)]).toEqual([true, false]);
});

test.each([
  [
    { end: { is: 'hidden' }, safety: { is: 'unknown', why: 'it is closed' } },
    /cannot look in there/,
  ],
  [
    { end: { is: 'absent' }, safety: { is: 'exposed', why: 'they can write' } },
    /take that right away, or add an ask rule/,
  ],
  [
    { end: { is: 'absent' }, safety: { is: 'exposed', why: 'a group can' } },
    /runs as root trusts only/,
    anyoneButRoot,
  ],
])(
  "where a path's trace is %j, the denial gives the way out",
  (trace, way, caller = { ...currentCaller() }) => {
    const tracing = vi.spyOn(paths, 'tracePath').mockImplementation((real) => ({ real, ...trace }));
    const policy = policyOf(
      `[values]\nlog = { path_under = "/var/log" }\n${rule('allow', ['cat', '{log}'])}`,
    );
    expect(verdict(policy, 'cat /var/log/x', {}, caller).problem.hint).toMatch(way);
    tracing.mockRestore();
  },
);

test.each(['public_under = ["etc"]', 'path_under = "etc"'])(
  '%s needs an absolute path',
  (value) => {
    expect(() => parse(`[values]\nplace = { ${value} }\n`)).toThrow(
      /"etc" is not an absolute path/,
    );
  },
);
