import { expect, test } from 'vitest';
import { widens } from '../../src/server/policy/widening.ts';
import { describePolicy } from '../../src/ui/policy/describe.ts';
import { parse, policyOf, rule, verdict } from '../support/policy.ts';

const VALUES = `[values]
unit = { regex = '[a-z]+' }
count = { integer = [1, 9] }
place = { one_of = ["/usr", "/etc"] }
`;
const under = (...rules) => policyOf(VALUES + rules.join(''));
const keyOf = (policy, line, more = {}) => verdict(policy, line, more).plan.ruleKey;

/** Those of the lines that a timed yes to the first one covers. */
function covered(policy, first, ...lines) {
  expect(keyOf(policy, first)).toMatch(/^[0-9a-f]{64}$/);
  return lines.filter((line) => keyOf(policy, line) === keyOf(policy, first));
}

test('same pins every word of a value, and leaves the rest free', () => {
  const policy = under(rule('ask', ['echo', '{count}', '{unit}...'], 'same = ["unit"]'));
  expect(covered(policy, 'echo 1 web', 'echo 2 web', 'echo 1 db', 'echo 1 web db')).toEqual([
    'echo 2 web',
  ]);
  expect(verdict(policy, 'echo 1 web db').plan.covers).toEqual([
    'echo {count} web db',
    '{count} is a whole number from 1 to 9',
  ]);
});

test('a pinned word counts in its own place', () => {
  const policy = under(rule('ask', ['echo', '{unit}', '{unit}'], 'same = ["unit"]'));
  expect(covered(policy, 'echo a b', 'echo b a', 'echo a b')).toEqual(['echo a b']);
});

test("same pins an option, its absence, and an option's value", () => {
  const keys = 'options = ["--now", "-q", "-u {unit}", "--as={unit}"]\nsame = ["--now", "unit"]';
  const policy = under(rule('ask', ['echo', 'x'], keys));
  expect(
    covered(policy, 'echo x', 'echo -q x', 'echo x --now', 'echo x -qua', 'echo x --as=a'),
  ).toEqual(['echo -q x']);
  expect(
    covered(
      policy,
      'echo --now -u a x',
      'echo x --now -q -u a',
      'echo --now -u b x',
      'echo -u a x',
    ),
  ).toEqual(['echo x --now -q -u a']);
  expect(verdict(policy, 'echo --now x').plan.covers).toEqual(['echo x --now', 'with any of -q']);
});

test('same pins the directory', () => {
  const policy = under(rule('ask', ['echo'], 'cwd = "{place}"\nsame = ["place"]'));
  expect(keyOf(policy, 'echo', { cwd: '/usr' })).not.toBe(keyOf(policy, 'echo', { cwd: '/etc' }));
  expect(verdict(policy, 'echo', { cwd: '/usr' }).plan.covers).toEqual(['echo', 'in /usr']);
});

test('covers names every program, option, user and value, in inert text', () => {
  const keys = `options = ["-q|--quiet", { required = "-n {count}" }, "-\\u001b"]
users = ["root", "nobody"]\nstdin = true\ncwd = "{place}"`;
  const policy = under(rule('ask', [['echo', 'id'], ['a', 'b'], '...'], keys));
  expect(verdict(policy, 'echo a -n 1', { cwd: '/usr' }).plan.covers).toEqual([
    '(echo|id) (a|b) ... -n {count}',
    'with any of -q|--quiet -\\u001b',
    'as root or nobody',
    'with any input',
    'in {place}',
    '{count} is a whole number from 1 to 9',
    '{place} is one of /usr, /etc',
  ]);
});

test.each([
  ['once', rule('ask', ['echo', 'a'], 'once = true')],
  ['otherwise', rule('ask', ['echo', 'a'], 'otherwise = true')],
  ['allow', rule('allow', ['echo', 'a'])],
  ['full root', rule('ask', ['echo', 'a'], 'allow_user_writable = true')],
  [
    'once beside a wider rule',
    rule('ask', ['echo', '...']) + rule('ask', ['echo', 'a'], 'once = true\ntimeout_secs = 999'),
  ],
  [
    'once, though only another rule admits the user',
    rule('ask', ['echo', '...']) + rule('ask', ['echo', 'a'], 'once = true\nusers = ["nobody"]'),
  ],
])('there is no timed yes under %s', (_name, rules) => {
  const { plan } = verdict(under(rules), 'echo a');
  expect([plan.ruleKey, plan.covers]).toEqual([undefined, undefined]);
});

test('a yes to a wide rule does not answer for a narrower one, and keeps to its pins', () => {
  const policy = under(
    rule('ask', ['echo', '...']),
    rule('ask', ['echo', 'wipe', '{unit}'], 'same = ["unit"]\ntimeout_secs = 999'),
  );
  expect(covered(policy, 'echo a', 'echo b', 'echo wipe a')).toEqual(['echo b']);
  expect(covered(policy, 'echo wipe a', 'echo b', 'echo wipe b')).toEqual([]);
});

test.each([
  'env = { A = "b" }',
  'prepend = ["-n"]',
  'users = ["root", "nobody"]',
  'stdin = true',
  'cwd = "/usr"',
  'same = ["unit"]',
  'once = true',
])('a rule that gains %s is another rule', (key) => {
  const [before, after] = ['', key].map((keys) => under(rule('ask', ['echo', '{unit}'], keys)));
  expect(keyOf(after, 'echo a')).not.toBe(keyOf(before, 'echo a'));
  expect(widens(after, before)).toBe(true);
});

test('an otherwise rule with same has a timed yes, in one directory, and comes before the catch-all', () => {
  const policy = under(
    rule('allow', ['echo', 'web']),
    rule('ask', ['echo', '{unit}'], 'otherwise = true\nsame = ["unit"]\ntimeout_secs = 999'),
    rule('ask', ['echo', '...'], 'otherwise = true\nprepend = ["-n"]'),
  );
  expect(verdict(policy, 'echo web').decision).toBe('allow');
  expect(verdict(policy, 'echo db').plan).toMatchObject({ args: ['db'], covers: ['echo db'] });
  expect(keyOf(policy, 'echo db', { cwd: '/usr' })).not.toBe(keyOf(policy, 'echo db'));
  expect(verdict(policy, 'echo 1').plan).toMatchObject({ args: ['-n', '1'], isCatchAll: true });
});

test('an otherwise rule with once comes before the catch-all too, and has no timed yes', () => {
  const policy = under(
    rule('ask', ['echo', '{unit}'], 'otherwise = true\nonce = true\nprepend = ["-e"]'),
    rule('ask', ['echo', '...'], 'otherwise = true\nprepend = ["-n"]'),
  );
  expect(['echo db', 'echo 1'].map((line) => verdict(policy, line).plan.args)).toEqual([
    ['-e', 'db'],
    ['-n', '1'],
  ]);
  expect(keyOf(policy, 'echo db')).toBeUndefined();
});

test('without same or once, otherwise rules rank alike, however narrow', () => {
  const narrow = rule('ask', ['echo', '{unit}'], 'otherwise = true\ntimeout_secs = 999');
  const beside = (keys) =>
    verdict(under(narrow, rule('ask', ['echo', '...'], `otherwise = true\n${keys}`)), 'echo db');
  expect(beside('timeout_secs = 5\nfinish = true').plan).toMatchObject({
    timeoutSecs: 5,
    finish: true,
  });
  expect(beside('prepend = ["-n"]').decision).toBe('deny');
});

test('one otherwise rule can take the timed yes from another', () => {
  const policy = under(
    rule('ask', ['echo', '{unit}'], 'otherwise = true\nsame = ["unit"]'),
    rule('ask', ['echo', 'db'], 'otherwise = true\ntimeout_secs = 999'),
  );
  expect(keyOf(policy, 'echo db')).toBeUndefined();
});

test('the policy is described with both keys', () => {
  const policy = under(
    rule('ask', ['echo', '{unit}'], 'same = ["unit"]'),
    rule('ask', ['id'], 'once = true'),
  );
  expect(describePolicy(policy)).toEqual(
    expect.arrayContaining(['  ask echo {unit}  [same unit]', '  ask id  [once]']),
  );
});

test.each([
  [
    'ask',
    'same = ["unti"]',
    /same names "unti", which is no value or option of this rule. Did you mean unit/,
  ],
  ['ask', 'same = ["count"]', /no value or option/],
  ['ask', 'same = "unit"', /must be a list/],
  ['allow', 'once = true', /It is for ask rules/],
])('an %s rule with %s is refused', (effect, key, cause) => {
  expect(() => parse(VALUES + rule(effect, ['echo', '{unit}'], key))).toThrow(cause);
});

test('turning passes back on widens a policy, and turning them off does not', () => {
  const [on, off] = [policyOf(''), policyOf('passes = false')];
  expect([widens(off, on), widens(on, off), widens(off, off)]).toEqual([true, false, false]);
});
