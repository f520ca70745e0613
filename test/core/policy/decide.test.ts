import { realpathSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { policyOf, rule, verdict } from '../../support/policy.ts';

const VALUES = `[values]
unit = { one_of = ["a", "b"] }
count = { integer = [-1, 10] }
word = { regex = '[a-z-]+' }
share = { path_under = "/usr/share" }
`;
const decision = (...args) => verdict(...args).decision;
const stdin = Buffer.from('x');

test.each([
  [['echo'], ['echo'], ['echo a']],
  [
    ['echo', ['x', 'y'], '{unit}'],
    ['echo x a', 'echo y b'],
    ['echo x', 'echo z a', 'echo x a b', 'echo x A'],
  ],
  [
    ['echo', '{count}'],
    ['echo -1', 'echo 0', 'echo 10'],
    ['echo 11', 'echo 010', 'echo +1', 'echo 1.0', 'echo 1e1', 'echo -0'],
  ],
  [
    ['echo', '{word}...'],
    ['echo a', 'echo a b-c'],
    ['echo', 'echo a -o', 'echo a1', 'echo a\n'],
  ],
  [['echo', '{word}.txt'], ['echo a.txt'], ['echo -a.txt', 'echo .txt', 'echo a.md']],
  [['echo', '--x={word}'], ['echo --x=-a'], ['echo --y=a', 'echo --x=']],
  [
    ['echo', 'a', '...'],
    ['echo a', 'echo a -o x'],
    ['echo', 'echo b'],
  ],
  [
    ['echo', '{share}'],
    ['echo /usr/share/new', 'echo /usr//share/./new'],
    [
      'echo /usr/share',
      'echo /usr/share/',
      'echo /usr/share2/x',
      'echo share/x',
      'echo /usr/share/../share/x',
      'echo /proc/self/root/usr/share/x',
    ],
  ],
])('%j admits %j and not %j', (command, admitted, refused) => {
  const policy = policyOf(VALUES + rule('allow', command));
  expect(admitted.map((words) => decision(policy, words))).toEqual(admitted.map(() => 'allow'));
  expect(refused.map((words) => decision(policy, words))).toEqual(refused.map(() => 'deny'));
});

test('a literal is never a pattern', () => {
  const policy = policyOf(
    '[[allow]]\ncommand = ["echo", { literal = "{}" }, [{ literal = "..." }, "x"]]',
  );
  expect(
    ['echo {} ...', 'echo {} x', 'echo {} y', 'echo {}'].map((words) => decision(policy, words)),
  ).toEqual(['allow', 'allow', 'deny', 'deny']);
});

test.each([
  ['echo x c', /argument 2, "c", does not fit \{unit\}: it must be one of a, b/, 'x {unit}'],
  ['echo x', /argument 2 is missing: it must be \{unit\} \(one of a, b\)/, 'x {unit}'],
  ['echo x a b', /argument 3, "b", is one too many/, 'x {unit}'],
  ['echo -n -o', /argument 2, "-o", does not fit \{word\}: it starts with "-"/, '-n {word}'],
  ['echo a x', /argument 1, "a", must be "x"/, 'x {unit}'],
  ['echo z', /argument 1, "z", must be "-n"/, '-n {word}'],
])('the denial of `%s` names the nearest rule and the argument', (words, cause, nearest) => {
  const { problem } = verdict(
    policyOf(
      VALUES + rule('allow', ['echo', 'x', '{unit}']) + rule('allow', ['echo', '-n', '{word}']),
    ),
    words,
  );
  expect(problem.message).toMatch(cause);
  expect(problem.hint).toContain(`allow echo ${nearest}`);
});

test('the variables decide alone when there is no file', () => {
  const policy = policyOf('', { allowedPrograms: ['/bin/echo'], file: undefined });
  expect([verdict(policy, 'echo a').plan.cwd, decision(policy, 'id')]).toEqual(['/usr', 'deny']);
});

test('deny beats ask beats allow, the allowed programs and unsafe mode', () => {
  const rules =
    rule('allow', ['echo', '...']) +
    rule('ask', ['echo', 'a', '...']) +
    rule('deny', ['echo', 'a', 'b']) +
    rule('deny', ['echo', 'a', 'b']);
  const policy = policyOf(rules, { allowUnsafe: true, allowedPrograms: ['echo'] });
  expect(['echo x', 'echo a', 'echo a b'].map((words) => decision(policy, words))).toEqual([
    'allow',
    'ask',
    'deny',
  ]);
  expect(verdict(policy, 'echo a b', { user: 'daemon', cwd: '/usr' }).problem.code).toBe(
    'denied_by_rule',
  );
});

test('the variables never cover a program that an ask rule names', () => {
  for (const more of [{ allowUnsafe: true }, { allowedPrograms: ['echo'] }]) {
    expect(decision(policyOf(rule('ask', ['echo', 'a']), more), 'echo b')).toBe('deny');
    expect(decision(policyOf(rule('deny', ['echo', 'a']), more), 'echo b')).toBe('allow');
  }
});

test('an ask rule cannot be dodged through what only an allow rule admits', () => {
  const policy = policyOf(
    VALUES + rule('allow', ['echo', '...'], 'stdin = true') + rule('ask', ['echo', '{share}']),
  );
  expect(decision(policy, 'echo /usr/share/x', { stdin })).toBe('ask');
  expect(decision(policy, 'echo /usr/lib/../share/x')).toBe('ask');
  expect(decision(policy, 'echo /usr/lib/x')).toBe('allow');
});

test.each([
  [
    '{share}',
    ['/usr/share', '/usr/lib/../share/x', '/proc/self/cwd/x', 'x', '/tmp/swappable/x'],
    ['/usr/lib/x', '-n'],
  ],
  ['{count}', ['5', '+5', '05', ' 5'], ['11', '', 'x']],
  ['{word}', ['-rf'], ['1']],
  ['{unit}', ['a'], ['c']],
])('a deny rule on %s reaches every spelling that might be one', (value, denied, allowed) => {
  const policy = policyOf(VALUES + rule('deny', ['echo', value]), { allowUnsafe: true });
  expect(denied.map((argument) => decision(policy, ['echo', argument]))).toEqual(
    denied.map(() => 'deny'),
  );
  expect(allowed.map((argument) => decision(policy, ['echo', argument]))).toEqual(
    allowed.map(() => 'allow'),
  );
});

test('a deny rule reaches the same file under another name', () => {
  const policy = policyOf(rule('deny', ['sh', '...']) + rule('deny', ['not-installed']), {
    allowUnsafe: true,
  });
  expect(decision(policy, realpathSync('/bin/sh'))).toBe('deny');
});

test('unmatched = "ask" asks about the rest, but not about what a matching rule does not admit, nor about sudo', () => {
  const policy = policyOf(`unmatched = "ask"\n${rule('allow', ['echo', 'a'])}`);
  expect(verdict(policy, 'echo b', { stdin })).toMatchObject({
    decision: 'ask',
    plan: { cwd: '/' },
  });
  expect(verdict(policy, 'echo b', { cwd: '/usr' }).plan.cwd).toBe('/usr');
  expect(decision(policy, 'echo a', { stdin })).toBe('deny');
  expect(verdict(policy, 'sudo -u x id').problem.hint).toMatch(/^Leave sudo out, and set user/);
  expect(verdict(policy, 'gsudo id').problem.hint).toMatch(/^Leave gsudo out: /);
});

test.each([
  ['', { stdin }, /admits no stdin/],
  ['', { user: 'daemon' }, /runs as root, not as daemon/],
  ['users = ["daemon"]', {}, /runs as daemon, not as root/],
  ['', { cwd: '/usr' }, /runs only in \//],
  ['cwd = "{share}"', {}, /needs a cwd that is a path under/],
  ['cwd = "{share}"', { cwd: '/etc' }, /does not admit cwd "\/etc"/],
  ['', { timeoutSecs: 31 }, /admits 30 s at most/],
  ['timeout_secs = 5', { timeoutSecs: 6 }, /admits 5 s at most/],
])('what a rule with `%s` does not admit is denied: %o', (keys, more, cause) => {
  const { problem } = verdict(policyOf(VALUES + rule('allow', ['echo'], keys)), 'echo', more);
  expect(problem).toMatchObject({ code: 'not_admitted', message: expect.stringMatching(cause) });
});

test('a request must fit one rule whole', () => {
  const policy = policyOf(
    rule('allow', ['echo'], 'stdin = true') + rule('allow', ['echo', '...'], 'users = ["daemon"]'),
  );
  expect(
    [{ stdin }, { user: 'daemon' }, { stdin, user: 'daemon' }].map((more) =>
      decision(policy, 'echo', more),
    ),
  ).toEqual(['allow', 'allow', 'deny']);
});

test('among fitting rules the shortest timeout wins, and a differing env or cwd denies', () => {
  const both = (one, other) =>
    policyOf(rule('allow', ['echo'], one) + rule('allow', ['echo', '...'], other), {
      allowedPrograms: ['echo'],
    });
  expect(verdict(both('timeout_secs = 90', 'timeout_secs = 60'), 'echo').plan).toMatchObject({
    timeoutSecs: 60,
    cwd: '/',
  });
  expect(
    verdict(both('timeout_secs = 60', 'timeout_secs = 90'), 'echo', { timeoutSecs: 80 }).plan
      .timeoutSecs,
  ).toBe(80);
  expect(verdict(both('timeout_secs = 60', 'timeout_secs = 90'), 'echo').plan.timeoutSecs).toBe(60);
  for (const key of ['env = { A = "1" }', 'cwd = "/usr"']) {
    expect(verdict(both(key, ''), 'echo').problem.message).toMatch(
      /different env or cwd: `allow echo` and `allow echo \.\.\.`/,
    );
  }
});

test('a missing program is named, with the nearest that the policy has', () => {
  const policy = policyOf('', { allowedPrograms: ['echo'], file: undefined });
  expect(verdict(policy, 'ecco').problem).toMatchObject({
    code: 'not_found',
    hint: expect.stringMatching(/Did you mean echo/),
  });
  expect(verdict(policy, '/no/such').problem.message).toBe('There is no program "/no/such".');
});

const element = fc.constantFrom('a', 'b', '1', '{unit}', '{count}', '{word}', ['a', '1']);
const anyRule = (effect) =>
  fc
    .tuple(
      fc.constantFrom('echo', '/bin/echo', 'id'),
      fc.array(element, { maxLength: 2 }),
      fc.constantFrom([], [], ['...'], ['{word}...']),
      effect === 'deny'
        ? fc.constant([])
        : fc.subarray(['stdin = true', 'timeout_secs = 60', 'env = { A = "1" }', 'cwd = "/usr"']),
    )
    .map(([program, elements, rest, keys]) =>
      rule(effect, [program, ...elements, ...rest], keys.join('\n')),
    );
const anyRules = fc.array(
  fc.oneof(anyRule('allow'), anyRule('allow'), anyRule('ask'), anyRule('deny')),
  {
    maxLength: 10,
    size: 'max',
  },
);
const anyCall = fc.tuple(
  fc.array(fc.constantFrom('a', 'b', '1', '-x'), { maxLength: 2 }).map((args) => ['echo', ...args]),
  fc.constantFrom({}, {}, { stdin }, { timeoutSecs: 45 }),
);
const anyVariables = fc.constantFrom({}, { allowUnsafe: true }, { allowedPrograms: ['echo'] });

test('the order of rules never changes a verdict', () => {
  const shuffled = anyRules.chain((rules) =>
    fc.tuple(fc.constant(rules), fc.shuffledSubarray(rules, { minLength: rules.length })),
  );
  const seen = new Set();
  fc.assert(
    fc.property(shuffled, anyVariables, anyCall, (orders, variables, call) => {
      const [one, other] = orders.map((rules) =>
        verdict(policyOf(VALUES + rules.join(''), variables), ...call),
      );
      expect([other.decision, other.plan]).toEqual([one.decision, one.plan]);
      seen.add(one.decision);
    }),
    { numRuns: 600 },
  );
  expect(seen.size).toBe(3);
});

test('adding a deny rule never allows more', () => {
  fc.assert(
    fc.property(
      anyRules,
      anyRule('deny'),
      anyVariables,
      anyCall,
      (rules, added, variables, call) => {
        const [before, after] = ['', added].map((extra) =>
          decision(policyOf(VALUES + rules.join('') + extra, variables), ...call),
        );
        expect([before, 'deny']).toContain(after);
      },
    ),
  );
});
