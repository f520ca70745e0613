import { expect, test } from 'vitest';
import { policyFileText } from '../../src/cli/setup/policy-text.ts';
import { currentCaller } from '../../src/core/host/caller.ts';
import { shippedPresets } from '../../src/server/policy/presets.ts';
import { alwaysChoices, alwaysLines } from '../../src/ui/console/offers.ts';
import { parsePolicy } from '../../src/ui/policy/parse.ts';
import { withPermanentAccess } from '../../src/ui/policy/permanent-rule.ts';
import { pathRisk } from '../../src/ui/policy/permanent-rule-risks.ts';
import { policyChanges } from '../../src/ui/policy/replace.ts';
import { shortCoverLines } from '../../src/ui/question/layout.ts';
import { underEveryPreset } from '../support/every-preset.ts';
import { directory, onHost, sh } from '../support/host.ts';
import { parse, policyOf, rule, verdict } from '../support/policy.ts';

const SYSTEMD = 'presets = ["systemd"]\n';
const SHOP = { kind: 'units', names: ['shop.service'] };
const reparsed = (text) => parsePolicy('p.toml', text, currentCaller(), shippedPresets);

test.each([
  ['', []],
  ['[values]\n# Mine.\nother = { one_of = ["a"] }\nunit = { one_of = ["a"] } # Kept.', ['a']],
  ['[values.unit]\r\none_of = [\r\n  \'a\', # one_of = [\r\n  "b]",\r\n]\r\n', ['a', 'b]']],
  ['values.unit.one_of = ["a"]', ['a']],
  ['[values.other]\nregex = "one_of = [a]"', []],
])('a unit is added to %j, and no other text changes', (values, units) => {
  const before = parse(SYSTEMD + values);
  const text = withPermanentAccess(before, SHOP);
  expect(reparsed(text).values.get('unit').source.one_of).toEqual([...units, 'shop']);
  expect(text.replace(/, "shop"|\n+\[values\]\nunit = .*\n/, '').trim()).toBe(before.text.trim());
});

test.each(['shop.socket.service', 'reboot.target.service'])(
  '%s does not become the name of another unit',
  (name) => {
    const text = withPermanentAccess(parse(SYSTEMD), { kind: 'units', names: [name] });
    expect(reparsed(text).values.get('unit').source.one_of).toEqual([name]);
  },
);

test.each([
  ['one_of = ["a", "b"]', ['+ {unit} also one of b']],
  ['one_of = ["b"]', ['- {unit} one of a', '+ {unit} one of b']],
  ['regex = "a"', ['- {unit} one of a', expect.stringMatching(/^\+ \{unit\} text matching/)]],
])('a list that becomes %s is shown whole unless it has only grown', (value, lines) => {
  const [before, after] = ['one_of = ["a"]', value].map((text) =>
    parse(`[values]\nunit = { ${text} }`),
  );
  expect(policyChanges(before, after)).toEqual(lines);
});

test('the choices under a fit 80 columns with paths of 70 characters', () => {
  const [one, other] = ['a', 'b'].map((letter) => `/${letter.repeat(69)}`);
  const allowances = [
    { kind: 'files', names: [one, other] },
    { kind: 'directory', names: [one] },
  ];
  const lines = alwaysLines(alwaysChoices({ allowances, always: {} }));
  expect([
    lines.filter((line) => line.length > 80),
    lines.filter((line) => line.includes('/')).length,
  ]).toEqual([[], 3]);
});

test.runIf(process.platform === 'linux')(
  'a chosen file is read in /, whatever directory the call names',
  () => {
    const values = '[values]\nreadable = { paths = ["/etc/passwd"] }\n';
    const planUnder = (rules) => verdict(policyOf(rules), 'cat /etc/passwd', { cwd: '/usr' });
    expect(planUnder(`presets = ["chosen-files"]\n${values}`).plan.cwd).toBe('/');
    expect(planUnder(values + rule('allow', ['cat', '{readable}'])).problem.code).toBe(
      'not_admitted',
    );
    const own = rule('allow', ['cat', '...'], 'cwd = "/usr"');
    expect(planUnder(`presets = ["chosen-files"]\n${values}${own}`).plan.cwd).toBe('/usr');
  },
);

test.runIf(process.platform === 'linux').each(['/', '/.'])(
  "a preset's shorter time limit holds in %s",
  (cwd) => {
    const own = rule('allow', ['cat', '...'], 'timeout_secs = 9999');
    const planUnder = (rules) =>
      verdict(policyOf(`presets = ["public-files"]\n${rules}`), 'cat /proc/loadavg', { cwd }).plan;
    expect(planUnder(own).timeoutSecs).toBe(planUnder('').timeoutSecs);
  },
);

test("a path and a unit go into init's file, and a path's text stays text", () => {
  const path = '/srv/a"]\n[[allow]]$&\u{e0041}';
  const first = reparsed(
    withPermanentAccess(reparsed(policyFileText(['systemd'], new Map(), true)), SHOP),
  );
  const { presets, values } = reparsed(
    withPermanentAccess(first, { kind: 'files', names: [path] }),
  );
  expect([Object.keys(presets).sort(), values.get('readable').places]).toEqual([
    ['chosen-files', 'systemd'],
    [path],
  ]);
});

test.each([
  [
    `${SYSTEMD}[values]\nunit = { one_of = ["a"] }\n${rule('allow', ['systemctl', 'mask', '{unit}'])}`,
    SHOP,
    /uses \{unit\} too/,
  ],
  [`${SYSTEMD}[values]\nunit = { regex = "a.*" }`, SHOP, /no list `one_of`/],
  [`${SYSTEMD}values = { a = { regex = "a" } }`, SHOP, /laid out so/],
  [
    '[values]\nreadable = { paths = ["/root"] }',
    { kind: 'files', names: ['/srv/a'] },
    /would put to use/,
  ],
  [
    'presets = ["diagnostics"]',
    { kind: 'files', names: ['/var/log/a'] },
    /covers \/var\/log already/,
  ],
])('nothing is added to %j', (rules, allowance, cause) => {
  expect(() => withPermanentAccess(parse(rules), allowance)).toThrow(cause);
});

onHost('a directory', () => {
  const riskOf = (path) =>
    pathRisk(path, {
      account: 'root',
      caller: currentCaller(),
      deadline: performance.now() + 10_000,
    });

  test.each([
    ['touch a/.env', /holds keys/],
    ["echo '-----BEGIN RSA PRIVATE KEY-----' > a/plain", /holds keys/],
    ['chmod 777 a', /can put files in/],
    ['seq 5001 | xargs touch', /could not look through/],
  ])('is a risk after %s', (script, risk) => {
    const top = directory();
    sh(`mkdir -m 755 ${top}/a`);
    expect(riskOf(top)).toBeUndefined();
    sh(`cd ${top}; ${script}`);
    expect(riskOf(top)).toMatch(risk);
  });

  test.each(['/mnt', '/var/cache', '/etc/sudoers.d', '/home/t-free'])(
    'such as %s is a risk whatever it holds',
    (path) => {
      expect(riskOf(path)).toMatch(/kind of directory/);
    },
  );
});

test.runIf(process.platform === 'linux')(
  'what t covers of an install is short, and has no pattern to decipher',
  () => {
    const { plan } = underEveryPreset().verdictOn('apt-get install -y nginx');
    expect(
      shortCoverLines(plan)
        .slice(1, -1)
        .map((line) => line.trim()),
    ).toEqual([
      '(apt|apt-get) (install|reinstall) {package}...',
      expect.stringMatching(/^with any of \d+ options, which d lists$/),
      '{package} is any package in the repositories, in any version',
    ]);
    expect(plan.covers.join()).toMatch(/--only-upgrade.*text matching/);
  },
);
