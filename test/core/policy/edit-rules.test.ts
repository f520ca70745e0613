import { linkSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { historyKey } from '../../../src/core/edit/history.ts';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { policyWarnings } from '../../../src/server/policy/warnings.ts';
import { widens } from '../../../src/server/policy/widening.ts';
import { decideInWords } from '../../../src/ui/denial/worded.ts';
import { describePolicy } from '../../../src/ui/policy/describe.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { editRule } from '../../support/edits.ts';
import { directory, file, onHost, script, sh } from '../../support/host.ts';
import { parse, policyOf, rule } from '../../support/policy.ts';

const VALUES = `[values]\nhere = { path_under = "/usr/share" }\nword = { regex = '.*' }\netc = { path_under = "/etc" }\n`;
const request = (path, more = {}) => ({
  command: 'sudo39_edit',
  args: [path],
  edit: { action: 'write' },
  stdin: Buffer.from('x'),
  ...more,
});
const verdict = (rules, path = '/usr/share/x.conf', top = '') =>
  decideInWords(policyOf(top + VALUES + rules), request(path), currentCaller());
const [ALLOW, ASK, DENY, OTHERWISE] = [
  editRule('allow'),
  editRule('ask'),
  editRule('deny'),
  editRule('ask', 'otherwise = true'),
];

test.each([
  [ALLOW, 'allow'],
  [ALLOW + ASK, 'ask'],
  [ALLOW + ASK + DENY, 'deny'],
  [ALLOW + OTHERWISE, 'allow'],
  [OTHERWISE, 'ask'],
  [editRule('allow', '', '/usr/share//x.conf'), 'allow'],
  [editRule('allow', '', '/usr/share/x'), 'deny'],
  [editRule('allow', '', '{here}.conf'), 'allow'],
  [editRule('allow', '', '{here}.service'), 'deny'],
  [rule('allow', ['tee', '...']), 'deny'],
])('under %j an edit gets %s', (rules, decision) => {
  expect(verdict(rules).decision).toBe(decision);
});

test('unmatched covers edits, and the shortest time limit wins', () => {
  expect(
    verdict('', undefined, 'unmatched = "ask"\nunmatched_timeout_secs = 99\n').plan,
  ).toMatchObject({
    rule: 'unmatched = "ask"',
    timeoutSecs: 99,
  });
  expect(
    verdict(editRule('allow', 'timeout_secs = 60') + editRule('allow', 'timeout_secs = 9')).plan
      .timeoutSecs,
  ).toBe(9);
});

test.each([
  { command: 'id' },
  { args: ['/usr/share/x', 'y'] },
  { args: [] },
  { user: 'nobody' },
  { edit: { action: 'replace' } },
  { edit: { action: 'replace', oldBytes: 2 } },
  { edit: { action: 'replace', oldBytes: 1 }, stdin: undefined },
  { edit: { action: 'write', oldBytes: 1 } },
  { stdin: Buffer.alloc(4194305) },
  { args: ['/proc/sys/kernel/hostname'] },
  { args: ['/proc/version'] },
  { edit: { action: 'write', owner: 'a:b:c' } },
  { edit: { action: 'write', owner: 'root:-g' } },
  { edit: { action: 'write', owner: 'no-such-user' } },
  { edit: { action: 'write', owner: 'root:no-such-group' } },
  { edit: { action: 'replace', oldBytes: 1 } },
])('a request that no tool makes is invalid: %#', (more) => {
  expect(
    decideInWords(
      policyOf('', { allowUnsafe: true }),
      request('/usr/share/x', more),
      currentCaller(),
    ).status,
  ).toBe('invalid');
});

onHost('links and validators', () => {
  test('a deny or ask rule reaches a hard link, and a validator must be safe', () => {
    const here = directory();
    mkdirSync(`${here}/open`);
    writeFileSync(`${here}/closed`, '');
    linkSync(`${here}/closed`, `${here}/open/same`);
    const open = `open = { path_under = "${here}/open" }\n`;
    const decisionWith = (effect) =>
      verdict(
        open + editRule('allow', '', '{open}') + editRule(effect, '', `${here}/closed`),
        `${here}/open/same`,
      ).decision;
    expect(['deny', 'ask'].map(decisionWith)).toEqual(['deny', 'ask']);
    expect(
      verdict(editRule('allow', `validate = ["${script('', { owner: 't-free' })}"]`)).problem.code,
    ).toBe('user_writable');
  });
});

test.each([
  [editRule('allow', '', 'x.conf'), /absolute path or a \{value\} with path_under/],
  [editRule('allow', '', '/etc/*.conf'), /absolute path or/],
  [editRule('allow', '', '{word}'), /absolute path or/],
  [editRule('allow', 'command = ["id"]'), /takes no command/],
  [editRule('allow', 'users = ["a"]'), /takes no users/],
  [editRule('allow', 'validate = ["nginx -t"]'), /own element/],
  [editRule('deny', 'validate = ["true"]'), /unknown key "validate"/],
  [editRule('allow', 'match = ["/etc/x"]'), /example "\/etc\/x" does not hold/],
  [editRule('allow', 'not_match = ["/usr/share/x"]'), /does not hold/],
  [rule('allow', ['id'], 'validate = ["true"]'), /validate is for a rule with edit/],
  ['[[allow]]\nreason = "x"', /needs command or edit/],
])('%j is refused', (rules, cause) => {
  expect(() => parse(VALUES + rules)).toThrow(cause);
});

test.each([
  ['/etc/sudoers.d/x', true],
  ['/etc/cron.d/x', true],
  ['/private/etc/sudoers.d/x', true],
  ['/etc/nginx/sites-available/x', true],
  ['{etc}', true],
  ['/etc/motd', false],
  ['{here}', false],
])('allowing edits of %s amounts to full root: %s', (files, isWarned) => {
  const warnings = (effect) =>
    policyWarnings(policyOf(VALUES + editRule(effect, '', files))).join();
  expect([/full root/.test(warnings('allow')), warnings('ask')]).toEqual([isWarned, '']);
});

test('edit rules are shown, and count when a policy widens', () => {
  const checked = editRule(
    'allow',
    'validate = ["nginx", "-t"]\ntimeout_secs = 5\nreason = "Why."',
  );
  const [none, plain, both] = ['', ALLOW, ALLOW + checked].map((rules) => policyOf(VALUES + rules));
  expect(describePolicy(both)).toEqual(
    expect.arrayContaining([
      '  allow edit {here}',
      '  allow edit {here}  [validate nginx -t; timeout_secs 5; reason "Why."]',
    ]),
  );
  expect([widens(none, plain), widens(plain, none), widens(both, plain)]).toEqual([
    true,
    false,
    true,
  ]);
});

onHost('what no rule can admit', () => {
  test("a preset's script counts as a validator only where the program that it stands for is installed", () => {
    const path = file('a');
    const validatorsWith = (program) => {
      const ask = [
        { edit: path, validate: ['sh', '-c', `command -v ${program} >/dev/null || exit 0`] },
      ];
      const file = parsePolicy('p', 'version = 1\npresets = ["x"]', currentCaller(), () => ({
        x: { offered: {}, ask },
      }));
      return decideInWords(policyOf('', { file }), request(path), currentCaller()).plan.validators
        .length;
    };
    expect(['id', 'no-such-program'].map(validatorsWith)).toEqual([1, 0]);
  });

  test.each([
    ['/etc/sudo39/x.toml', {}, 'denied_by_rule'],
    ['/tmp/no-such-file', {}, 'user_writable'],
    ['/usr/share/../x', {}, 'invalid_argument'],
    ['/usr/share/x', { edit: { action: 'write', permissions: '0666' } }, 'invalid_argument'],
  ])('%s %j', (path, more, code) => {
    expect(
      decideInWords(
        policyOf('', { allowUnsafe: true, file: undefined }),
        request(path, more),
        currentCaller(),
      ).problem.code,
    ).toBe(code);
  });

  test('a link that goes through a missing directory and back out of it is refused', () => {
    const here = directory();
    symlinkSync('/etc', `${here}/inner`);
    symlinkSync('missing/../inner/hosts', `${here}/out`);
    expect(verdict(ALLOW, `${here}/out`).problem.code).toBe('is_link');
  });

  test.each([
    ['root', '0664', 'allow'],
    ['root:daemon', '0644', 'allow'],
    ['root:daemon', '0664', 'ask'],
    ['nobody', '0644', 'ask'],
  ])('a new file for %s with mode %s: %s', (owner, permissions, decision) => {
    const asked = request('/usr/share/x.conf', { edit: { action: 'write', owner, permissions } });
    const caller = { ...currentCaller(), owns: ({ uid }) => uid !== 0 };
    expect(decideInWords(policyOf(VALUES + ALLOW), asked, caller).decision).toBe(decision);
  });

  test.each([
    ['/etc/sudoers.d/new', '0440'],
    ['/etc/new', '0644'],
  ])('a new %s gets mode %s', (path, permissions) => {
    expect(verdict(editRule('ask', '', '{etc}'), path).plan.newFile).toEqual({
      permissions,
      uid: 0,
      gid: 0,
    });
  });

  test("a validator of the user's own that is not installed denies the edit", () => {
    expect(verdict(editRule('allow', 'validate = ["no-such"]')).problem.code).toBe('not_found');
  });

  test.each(['["no-such", "-t"]', '["sh", "-c", "command -v no-such && no-such -t"]'])(
    "a preset's validator %s is left out, since its program is missing",
    (validator) => {
      const policy = policyOf(VALUES + editRule('allow', `validate = ${validator}`));
      policy.file.editRules[0].preset = 'some';
      expect(
        decideInWords(policy, request('/usr/share/x.conf'), currentCaller()).plan.validators,
      ).toEqual([]);
    },
  );

  test("a preset's validator that is no script is run as it stands", () => {
    const policy = policyOf(VALUES + editRule('allow', 'validate = ["true", "-t"]'));
    policy.file.editRules[0].preset = 'some';
    expect(
      decideInWords(policy, request('/usr/share/x.conf'), currentCaller()).plan.validators,
    ).toEqual([['/usr/bin/true', '-t']]);
  });

  test("a link that leads out, a missing validator, and an undo after someone else's change", () => {
    const [here, path] = [directory(), file('theirs')];
    symlinkSync(path, `${here}/out`);
    expect(
      verdict(
        `open = { path_under = "${here}" }\n${editRule('allow', '', '{open}')}`,
        `${here}/out`,
      ).problem.message,
    ).toMatch(/a link leads/);
    expect(verdict(editRule('allow', 'validate = ["no-such"]')).problem.code).toBe('not_found');
    expect(verdict(editRule('allow', 'validate = ["true"]').repeat(2)).plan.validators).toEqual([
      ['/usr/bin/true'],
    ]);
    sh(
      `mkdir -p -m 700 /var/lib/sudo39/edits; install -D /dev/null /var/lib/sudo39/edits/${historyKey(path)}/1.other`,
    );
    const undo = request(path, { edit: { action: 'undo' } });
    expect(decideInWords(policyOf('', { allowUnsafe: true }), undo, currentCaller())).toMatchObject(
      {
        status: 'denied',
        problem: { code: 'changed_since' },
      },
    );
  });
});
