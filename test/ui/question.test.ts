import fc from 'fast-check';
import { expect, test } from 'vitest';
import { currentCaller } from '../../src/core/host/caller.ts';
import { escapeForTerminal, quote } from '../../src/core/text.ts';
import { promptText } from '../../src/server/launchers/launcher.ts';
import { verdictText } from '../../src/server/report.ts';
import { commandQuestion } from '../../src/ui/question/question.ts';
import { policyOf, rule, verdict } from '../support/policy.ts';

const hostile = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'\n\r\u001b\u009b\u202e\u2066\u200f\u200b\u2028\u00a0`"\\'),
    fc.string({ unit: 'binary', maxLength: 1 }),
  ),
});
const RAW = /[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029]/u;
const ASKER = { account: 'user', caller: currentCaller() };
const REQUEST = { command: 'x', args: ['a'] };
const PLAN = {
  path: '/bin/x',
  real: '/bin/x',
  args: ['a'],
  user: 'root',
  cwd: '/',
  env: {},
  timeoutSecs: 30,
  rule: 'ask x',
};

test('displayed text never holds a raw control or direction character', () => {
  const policy = policyOf(rule('allow', ['echo', 'a']));
  fc.assert(
    fc.property(hostile, (text) => {
      const plan = {
        ...PLAN,
        path: `/${text}`,
        args: [text],
        cwd: text,
        env: { A: text },
        ruleReason: text,
      };
      const { lines, details } = commandQuestion(
        plan,
        { command: 'x', args: [], stdin: Buffer.from(text), reason: text, client: text },
        ASKER,
      );
      const denials = [['echo', text], [text], [`/${text}`]].flatMap((words) =>
        verdictText(verdict(policy, words)).split('\n'),
      );
      for (const line of [...lines, ...details, promptText(plan), ...denials])
        expect(line).not.toMatch(RAW);
      for (const line of [...lines, ...details]) expect(line).toMatch(/^([A-Z]| {2}[|$] )/);
      for (const line of denials) expect(line).toMatch(/^(decision|path|rule|error|hint): /);
    }),
  );
});

test('the person is warned of a program that the agent could replace', () => {
  expect(
    commandQuestion({ ...PLAN, doubt: 'this user can overwrite it' }, REQUEST, ASKER).lines.at(-1),
  ).toMatch(/^Warning: .*full root.*can overwrite it/);
});

test('a program that has gone since its verdict is still asked about, and gets no timed yes', () => {
  const policy = policyOf(rule('ask', ['echo', 'a']));
  const { plan } = verdict(policy, 'echo a');
  const ask = (more) =>
    commandQuestion({ ...plan, ...more }, { command: 'echo', args: ['a'] }, { ...ASKER, policy });
  expect(ask({}).covers).toEqual(['echo a']);
  const { lines, ruleKey, covers } = ask({ path: '/no/such', real: '/no/such' });
  expect(lines.join('\n')).toContain('/no/such a');
  expect([ruleKey, covers]).toEqual([undefined, undefined]);
});

test('what is shown can be read back exactly', () => {
  fc.assert(
    fc.property(hostile, (text) => {
      expect(JSON.parse(quote(text))).toBe(text);
      expect(JSON.parse(escapeForTerminal(JSON.stringify({ text })))).toEqual({ text });
    }),
  );
});

test("an approval binds everything that decides what runs, and not the agent's reason", () => {
  const digest = (plan, request = {}) =>
    commandQuestion({ ...PLAN, ...plan }, { ...REQUEST, ...request }, ASKER).digest;
  const changes = [
    {},
    { path: '/bin/y' },
    { real: '/bin/y' },
    { args: ['a', ''] },
    { user: 'x' },
    { cwd: '/x' },
    { env: { A: '' } },
    { timeoutSecs: 31 },
  ];
  const digests = [
    ...changes.map((change) => digest(change)),
    ...['a', 'b'].map((text) => digest({}, { stdin: Buffer.from(text) })),
  ];
  expect(new Set(digests).size).toBe(digests.length);
  expect(digest({}, { reason: 'reworded' })).toBe(digest({}));
});
