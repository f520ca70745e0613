import { expect, test } from 'vitest';
import { policyWarnings } from '../../../src/server/policy/warnings.ts';
import { commandWarning } from '../../../src/ui/policy/full-root.ts';
import { parse, policyOf, rule, verdict } from '../../support/policy.ts';

const VALUES = `[values]\nlog = { path_under = "/var/log" }\nany = { regex = '.*' }\nname = { regex = '[a-z]+' }\n`;
const warningsOf = (rules) => policyWarnings(policyOf(VALUES + rules)).join('\n');

test.each([
  ['deny', ['svc', 'stop', '*'], '["svc", "stop", "..."]'],
  ['deny', ['svc', '…'], '["svc", "..."]'],
  [
    'deny',
    ['svc', '*', 'ssh'],
    `["svc", "{word}", "ssh"], with word = { regex = '.+' } under [values]`,
  ],
  ['deny', ['sudo', 'svc', '...'], '["svc", "..."]'],
  ['deny', ['/usr/bin/svc stop ssh'], '["/usr/bin/svc", "stop", "ssh"]'],
  ['deny', ['/usr/bin/rm -r /srv/x'], '["/usr/bin/rm", "-r", "/srv/x"]'],
  [
    'allow',
    ['tail', '/var/log/*'],
    '["tail", "{file}"], with file = { path_under = "/var/log" } under [values]',
  ],
  ['allow', ['df', '–h'], '["df", "-h"]'],
  ['allow', ['df', '—total'], '["df", "--total"]'],
  ['allow', ['df', '“/”'], '["df", "/"]'],
  ['allow', ['tail', '-n 5', ['a', 'b']], '["tail", "-n", "5", ["a", "b"]]'],
  ['allow', ['df', "-t it's", { literal: '*' }], `["df", "-t", "it's", { literal = "*" }]`],
  ['allow', ['df', '|', 'sort'], '["df"]'],
  ['allow', ['df', '~/x'], '["df", "/home/USER/x"]'],
])('%s %j loads, with a warning that gives the rule that was meant', (effect, command, meant) => {
  expect(warningsOf(rule(effect, command).replace('"literal":', 'literal = '))).toContain(
    `Write command = ${meant}.`,
  );
});

test.each([
  [
    rule('allow', ['sh', '-c', 'cat {log}']),
    /full root: \{log\} stands in text that is read as code/,
  ],
  [rule('allow', ['env', 'A=1', 'bash', '-ec', '{any}']), /read as code/],
  [rule('ask', ['su', '-c', 'ls {log}', 'postgres']), /once approved: \{log\} stands/],
  [rule('allow', ['python3'], 'options = ["-c {any}"]'), /read as code/],
  [rule('allow', ['sh', '{log}'], 'prepend = ["-c"]'), /read as code/],
  [rule('allow', ['find', '{log}'], 'options = ["-delete"]'), /it admits -delete/],
  [
    rule('allow', ['grep', '{any}', '{log}'], 'options = ["-e {any}"]'),
    /\{any\} admits almost any/,
  ],
  [rule('allow', ['grep', '{name}', '{log}'], 'options = ["-f {any}"]'), /it admits -f/],
  [rule('allow', ['frobnicate', '...']), /may amount to full root: sudo39 does not know/],
  [
    rule('allow', ['id', '-u']) + rule('deny', ['id', '...']),
    /`allow id -u` allows nothing, since `deny id ...`/,
  ],
  [rule('allow', ['id', 'a', '{name}']) + rule('ask', ['id', 'a', '...']), /allows nothing/],
])('%j is warned of', (rules, warning) => {
  expect(warningsOf(rules)).toMatch(warning);
});

test.each([
  rule('allow', ['sh', '-c', 'cat "$1"', 'sh', '{log}']),
  rule('allow', ['sh', '-c', 'echo {name}']),
  rule('allow', ['grep', '{any}', '{log}...'], 'options = ["-i"]'),
  rule('allow', ['find', '{any}'], 'options = ["-name {any}"]'),
  rule('allow', ['nginx', '-t'], 'options = ["-c /etc/nginx/nginx.conf"]'),
  rule('allow', ['find', '/tmp', '-exec', 'true', ';']),
  rule('allow', ['/opt/my tools/run']),
  rule('allow', ['python3', 'x.py'], 'options = ["-c", "-W {any}"]'),
  rule('ask', ['apt-get', '...'], 'otherwise = true'),
  rule('allow', ['id', '{name}']) + rule('deny', ['id', 'root']),
  '[[allow]]\ncommand = ["echo", { literal = "*" }]',
])('%j gets no warning', (rules) => {
  expect(warningsOf(rules)).toBe('');
});

test.each(
  'service nginx certbot logrotate busctl ansible-playbook kubectl adduser base64'.split(' '),
)('%s with any arguments amounts to full root', (program) => {
  expect(warningsOf(rule('allow', [program, '...']))).toMatch(/ amounts to full root/);
});

test('an allowed program that we know nothing about is not called safe', () => {
  expect(policyWarnings({ allowedPrograms: ['id', 'frobnicate'] })).toEqual([
    expect.stringMatching(/^frobnicate .*does not know/),
  ]);
});

test('a rule whose every argument is fixed gets no warning about the wrong arguments', () => {
  const policy = policyOf(
    VALUES + rule('ask', ['env', ['a', 'b']]) + rule('ask', ['env', 'c', '{name}']),
  );
  expect(['env a', 'env c d'].map((line) => commandWarning(verdict(policy, line).plan))).toEqual([
    undefined,
    expect.stringMatching(/wrong arguments/),
  ]);
});

test("a preset is warned of only when the file's own value widens it", () => {
  const warned = (unit) =>
    policyWarnings({
      allowedPrograms: [],
      file: parse(`presets = ["systemd"]\n[values]\nunit = ${unit}`),
    }).join();
  expect([warned('{ one_of = ["a"] }'), warned("{ regex = '.*' }")]).toEqual([
    '',
    expect.stringMatching(/\{unit\} admits almost any/),
  ]);
});

test.skipIf(process.platform === 'win32')('trusted_folders is said to have no effect here', () => {
  expect(policyWarnings(policyOf("trusted_folders = ['C:\\Tools']"))).toEqual([
    expect.stringContaining('is ignored here'),
  ]);
});
