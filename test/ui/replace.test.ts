import {
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toPortablePolicy } from '../../src/core/protocol/portable-policy.ts';
import { policyChanges, replacePolicy } from '../../src/ui/policy/replace.ts';
import { allowRuleFor, withRule } from '../../src/ui/policy/rule-text.ts';
import { parse, policyOf, rule, verdict } from '../support/policy.ts';
import { scratch } from '../support/scratch.ts';

test("a command's text stays text in its rule, which allows that command and no other", () => {
  const word = fc.string({
    unit: fc.oneof(
      fc.constantFrom(
        '"',
        '\\',
        '\n',
        '{a}',
        '...',
        '\\u0041',
        '\\ud83d\\ude00',
        '\u{e0041}',
        '\u007f',
        ']',
      ),
      fc.string({ unit: 'grapheme', maxLength: 1 }),
    ),
    maxLength: 4,
  });
  fc.assert(
    fc.property(fc.array(word, { maxLength: 4 }), word, (args, other) => {
      const policy = policyOf(allowRuleFor({}, { command: 'echo', args }));
      const isAllowed = (words) => verdict(policy, ['echo', ...words]).decision === 'allow';
      expect([
        policy.file.rules.length,
        isAllowed(args),
        isAllowed([...args, other]),
        isAllowed([...args.slice(0, -1), other]),
      ]).toEqual([1, true, false, args.at(-1) === other]);
    }),
  );
});

test('the rule runs the command as the plan would have', () => {
  const plan = {
    args: ['-n', 'a'],
    user: 'nobody',
    cwd: '/usr',
    env: { A: '"' },
    finish: true,
    ceilingSecs: 9,
    isCeilingFromRule: true,
  };
  expect(
    verdict(policyOf(allowRuleFor(plan, { command: 'echo', args: ['a'] })), 'echo a', {
      user: 'nobody',
    }).plan,
  ).toMatchObject(plan);
});

function policyIn(text) {
  const directory = scratch();
  const path = `${directory}/link`;
  writeFileSync(`${directory}/p`, text, { mode: 0o640 });
  symlinkSync('p', path);
  return {
    directory,
    path,
    read: () => readFileSync(path, 'utf8'),
    parse: (rules) => ({ ...parse(rules), text: rules }),
  };
}

test('a change keeps the link, the mode and the previous file, and can repair a broken one', () => {
  const file = policyIn('oops');
  expect(replacePolicy(file, () => withRule('# Mine\n', rule('allow', ['id']))).changes).toEqual([
    '+ unmatched: deny',
    '+ allow id',
  ]);
  expect([
    lstatSync(file.path).isSymbolicLink(),
    statSync(file.path).mode & 0o777,
    readFileSync(`${file.directory}/p.previous`, 'utf8'),
  ]).toEqual([true, 0o640, 'oops']);
  expect(replacePolicy(file, (text) => `${text}# More`).changes).toEqual(['No rule changes.']);
});

test('a fault, a huge file or a change under way leaves the policy as it was', () => {
  const file = policyIn('# Old');
  expect(() => replacePolicy(file, () => 'oops')).toThrow(/line 2/);
  expect(() => replacePolicy(file, () => `#${'x'.repeat(4_200_000)}`)).toThrow(/too large/);
  expect([file.read(), readdirSync(file.directory)]).toEqual(['# Old', ['link', 'p']]);
  writeFileSync(`${file.directory}/p.new`, '');
  expect(() => replacePolicy(file, () => '')).toThrow(/being changed right now/);
  utimesSync(`${file.directory}/p.new`, 1, 1);
  expect(replacePolicy(file, () => '# New').text).toBe('# New');
});

test.runIf(process.platform === 'linux')('a place that takes no draft is named', () => {
  expect(() => replacePolicy({ path: '/proc/version' }, () => '')).toThrow(/cannot be replaced/);
});

test("the changes name a preset whose rules differ, and show a rule's keys", () => {
  const after = parse(
    `presets = ["config-files"]\n${rule('ask', ['id'], 'options = ["-u", { required = "-n" }]\nprepend = ["-r"]\nfinish = true\notherwise = true')}`,
  );
  const before = {
    ...parse('presets = ["config-files"]'),
    presets: { 'config-files': { ...after.presets['config-files'], ask: [] } },
  };
  expect(policyChanges(before, after)).toEqual([
    '+ otherwise ask id -n [OPTIONS]  [options -u; prepend -r; finish]',
    '+ preset config-files, as this release has it',
  ]);
});

test('a rule that ends in a colon is listed like any other', () => {
  const after = policyOf('[[allow]]\ncommand = ["mount", "server:"]').file;
  expect(policyChanges(policyOf('').file, after)).toEqual(['+ allow mount server:']);
});

test('another process gets the text and the presets, and nothing that is not in force', () => {
  const policy = policyOf('presets = ["config-files"]', { onDisk: {} });
  const { path, text, presets } = policy.file;
  expect(JSON.parse(JSON.stringify(toPortablePolicy(policy)))).toEqual({
    ...policy,
    onDisk: undefined,
    file: { path, text, presets },
  });
});
