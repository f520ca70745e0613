import fc from 'fast-check';
import { expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { widens } from '../../../src/server/policy/widening.ts';
import { describePolicy } from '../../../src/ui/policy/describe.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { parse, policyOf, rule, verdict } from '../../support/policy.ts';

const OTHERWISE = rule('ask', ['echo', '...'], 'otherwise = true\ntimeout_secs = 99');

test('a list of programs stands for a rule for each, and an example may name any', () => {
  const policy = policyOf(
    rule('allow', [['echo', 'id'], 'a'], 'match = ["id a"]') + rule('deny', [['ls', 'id'], 'b']),
  );
  const seen = ['echo a', 'id a', 'ls a', 'id b'].map((line) => verdict(policy, line));
  expect(seen.map(({ plan, problem }) => plan?.rule ?? problem.code)).toEqual([
    'allow echo a',
    'allow id a',
    'not_allowed',
    'denied_by_rule',
  ]);
});

test("prepend goes before the agent's arguments, and two rules must agree on it", () => {
  const prepending = rule('allow', ['echo', 'a'], 'prepend = ["-n", "{x}"]');
  expect(verdict(policyOf(prepending), 'echo a').plan.args).toEqual(['-n', '{x}', 'a']);
  expect(
    verdict(policyOf(prepending + rule('allow', ['echo', '...'])), 'echo a').problem.message,
  ).toMatch(/a different prepend/);
});

test('finish holds if any fitting rule has it', () => {
  const rules =
    rule('allow', ['echo'], 'finish = true\ntimeout_secs = 90') + rule('allow', ['echo', '...']);
  expect(['echo', 'echo a'].map((line) => verdict(policyOf(rules), line).plan.finish)).toEqual([
    true,
    undefined,
  ]);
});

test('an otherwise rule asks only about what nothing else admits', () => {
  const policy = policyOf(OTHERWISE + rule('allow', ['echo', 'a']) + rule('deny', ['echo', 'b']));
  expect(['echo a', 'echo b', 'echo c'].map((line) => verdict(policy, line).decision)).toEqual([
    'allow',
    'deny',
    'ask',
  ]);
  expect(verdict(policy, 'echo a', { timeoutSecs: 60 })).toMatchObject({
    decision: 'ask',
    plan: { rule: 'otherwise ask echo ...' },
  });
  expect([
    verdict(policy, 'echo c').plan.cwd,
    verdict(policy, 'echo c', { cwd: '/usr' }).plan.cwd,
  ]).toEqual(['/', '/usr']);
  expect(verdict(policyOf(OTHERWISE, { allowedPrograms: ['echo'] }), 'echo c').decision).toBe(
    'allow',
  );
});

test('unmatched_timeout_secs is the time and the ceiling of what nothing matches, and raising it widens', () => {
  const [short, long] = [60, 900].map((seconds) =>
    policyOf(`unmatched = "ask"\nunmatched_timeout_secs = ${seconds}`),
  );
  expect(verdict(long, 'id').plan).toMatchObject({ timeoutSecs: 900, isCeilingFromRule: true });
  expect(verdict(long, 'id', { timeoutSecs: 901 }).problem.code).toBe('not_admitted');
  expect([widens(short, long), widens(long, short)]).toEqual([true, false]);
  expect(describePolicy(long)).toContain('unmatched_timeout_secs: 900');
});

test('a deny rule gives its reason even where the program is not installed', () => {
  const policy = policyOf(
    rule('deny', ['no-such-editor', '...'], 'reason = "Use the tool."') +
      rule('ask', ['no-such-pager']),
  );
  expect(verdict(policy, 'no-such-editor x').problem).toMatchObject({
    code: 'denied_by_rule',
    hint: 'Use the tool.',
  });
  expect(verdict(policy, 'no-such-pager').problem.code).toBe('not_found');
});

test('the order of rules never matters, even among rules with one label', () => {
  const rules = [
    ...['"-a"', '"-b"', '"-a", "-c"'].map((options, index) =>
      rule('allow', ['echo', 'x'], `options = [${options}]\nreason = "${index}"`),
    ),
    rule('ask', ['echo', 'y'], 'options = ["-a"]\nprepend = ["-n"]'),
    rule('ask', ['echo', 'z', '...'], 'otherwise = true'),
  ];
  const args = fc.array(fc.constantFrom('x', 'y', 'z', '-a', '-b', '-c'), { maxLength: 3 });
  fc.assert(
    fc.property(
      fc.shuffledSubarray(rules, { minLength: rules.length }),
      args,
      (shuffled, words) => {
        const [one, other] = [rules, shuffled].map((order) =>
          verdict(policyOf(order.join('')), ['echo', ...words]),
        );
        expect(other).toEqual(one);
      },
    ),
  );
});

const PRESETS = {
  tools: {
    summary: 'Tools.',
    offered: { unit: 'the units' },
    values: { unit: { one_of: ['example'] }, count: { integer: [1, 5] } },
    allow: [
      { command: ['echo', '{unit}', '{count}'], options: ['-q'], prepend: ['-n'], finish: true },
    ],
    deny: [{ command: ['ls', '...'] }],
  },
  bare: { summary: 'Nothing.', offered: {} },
};
const withPresets = (text) => ({
  ...policyOf(''),
  file: parsePolicy('p', `version = 1\n${text}`, currentCaller(), () => PRESETS),
});

test("a preset's rules join the file's, with its own values and those that it offers", () => {
  const values = '[values]\nunit = { one_of = ["web"] }\ncount = { integer = [6, 9] }\n';
  const policy = withPresets(
    `presets = ["tools", "bare"]\n${values}${rule('allow', ['id', '{count}']) + rule('allow', ['ls'])}`,
  );
  const lines = ['echo web 5', 'echo web 6', 'echo example 5', 'id 6', 'id 5', 'ls'];
  expect(lines.filter((line) => verdict(policy, line).decision === 'allow')).toEqual([
    'echo web 5',
    'id 6',
  ]);
  expect(describePolicy(policy)).toContain('  preset tools: Tools. [allow: echo; deny: ls]');
});

test('a value that a preset offers admits nothing until the file sets it', () => {
  expect(verdict(withPresets('presets = ["tools"]'), 'echo example 1').problem.message).toMatch(
    /sets none/,
  );
});

test('adding a preset or widening its value widens the policy', () => {
  const [none, web, both] = ['', '"web"', '"web", "db"'].map((units) =>
    withPresets(units && `presets = ["tools"]\n[values]\nunit = { one_of = [${units}] }`),
  );
  expect([widens(none, web), widens(web, both), widens(web, web)]).toEqual([true, true, false]);
});

test.each([
  ['presets = ["sytemd"]', /line 2, presets: there is no preset "sytemd". Did you mean systemd/],
  ['presets = ["constructor"]', /there is no preset/],
  ['presets = "apt"', /must be a list/],
  ['unmatched_timeout_secs = 0', /unmatched_timeout_secs/],
])('%s is refused', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
});
