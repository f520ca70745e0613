import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { split } from 'shlex';
import { describe, expect, test } from 'vitest';
import { policyFileText, presetsNamed } from '../../../src/cli/setup/policy-text.ts';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { shippedPresets } from '../../../src/server/policy/presets.ts';
import { fileWarnings } from '../../../src/server/policy/warnings.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { underEveryPreset, underPolicyText } from '../../support/every-preset.ts';

const NAMES = readdirSync('presets').map((name) => name.replace('.toml', ''));
const LINUX = presetsNamed(['all']);
const byItself = (name) =>
  parsePolicy(name, readFileSync(`presets/${name}.toml`, 'utf8'), currentCaller());
const wordsOf = (example) => (typeof example === 'string' ? split(example) : example);

test('every file in presets/ ships', () => {
  expect(Object.keys(shippedPresets()).sort()).toEqual(NAMES.sort());
});

// system-presets.test.ts checks the others, each as its own system would.
test.each(NAMES.filter((name) => !['macos', 'windows'].includes(name)))(
  'the preset %s is a policy by itself, with examples on every rule and no warning',
  (name) => {
    const loaded = byItself(name);
    expect(
      loaded.rules
        .filter(({ source }) => !source.match?.length || !source.not_match?.length)
        .map(({ label }) => label),
    ).toEqual([]);
    expect(fileWarnings(loaded).filter((warning) => !/once approved/.test(warning))).toEqual([]);
    expect(shippedPresets()[name].summary).toMatch(/^[A-Z].{20,79}\.$/);
  },
);

test.runIf(process.platform === 'linux').each(LINUX)(
  'a copy of the preset %s decides as the preset does',
  (name) => {
    const copy = underPolicyText(readFileSync(`presets/${name}.toml`, 'utf8'));
    const named = underPolicyText(policyFileText([name], new Map([['unit', ['nginx']]]), false));
    const examples = byItself(name).rules.flatMap(({ source }) => source.match);
    const outcomes = ({ verdictOn }) =>
      [...new Set(examples)].map((example) => {
        const { decision, plan } = verdictOn(example);
        return [example, decision, plan?.args];
      });
    expect(outcomes(copy)).toEqual(outcomes(named));
  },
);

test('the file that init writes fits on a screen', () => {
  expect(
    policyFileText(LINUX, new Map([['unit', ['nginx']]]), true).split('\n').length,
  ).toBeLessThanOrEqual(24);
});

describe.runIf(process.platform === 'linux')('under every preset', () => {
  const { verdictOn } = underEveryPreset();

  test.each([
    'journalctl -xeu nginx',
    'ss -tulpn',
    'tail -50 /var/log/nginx/error.log',
    'systemctl status nginx.service --no-pager',
    "grep -iE 'GET /api' /var/log/syslog",
    'ls -la /var/log/',
    'apt update',
    'systemctl restart nginx.service',
    'nginx -t',
  ])('%s is allowed as typed', (line) => {
    expect(verdictOn(line).decision).toBe('allow');
  });

  test.each([
    'ss -tK',
    'journalctl -u x --vacuum-t=1s',
    'journalctl -u --rotate',
    'journalctl -u',
    'tail /var/log/syslog -- /etc/shadow',
    'grep -e x /etc/shadow /var/log/syslog',
    'grep -f /etc/shadow /var/log/syslog',
    'find /var/log -delete',
    'nginx -t -c /tmp/x',
    'systemctl status -H host x',
    'systemctl restart ssh',
    'sysctl a.b=1',
    'iptables -L -F',
    'ps auxe',
    'cat /proc/1/environ',
    'cat /etc/shadow',
  ])('%s is never allowed', (line) => {
    expect(verdictOn(line).decision).not.toBe('allow');
  });

  test.each([
    ['nano /etc/hosts', /sudo39_edit/],
    ['su - postgres', /`user`/],
    ['bash', /one call for each command/],
    ['less /var/log/syslog', /tail/],
  ])('%s is denied at once, with the way that works', (line, way) => {
    expect(verdictOn(line).problem).toMatchObject({
      code: 'denied_by_rule',
      hint: expect.stringMatching(way),
    });
  });

  test.each([
    'apt install nginx',
    'apt-get install -y ./x.deb',
    'dnf install httpd',
    'yum -y update',
    'dpkg --configure -a',
    'snap install x',
  ])('%s asks, has time, and is to finish', (line) => {
    const { decision, plan } = verdictOn(line);
    expect([decision, plan.timeoutSecs >= 600, plan.finish]).toEqual(['ask', true, true]);
  });

  const rules = LINUX.flatMap((name) => byItself(name).rules);
  const examplesOf = (effect) => [
    ...new Set(
      rules
        .filter(
          (rule) => rule.effect === effect && !rule.isOtherwise && !rule.program.startsWith('/'),
        )
        .flatMap(({ source }) => source.match),
    ),
  ];

  test.each(['allow', 'ask', 'deny'])(
    "no other rule gets in the way of an %s rule's examples",
    (effect) => {
      expect(
        examplesOf(effect).filter((example) => verdictOn(example).decision !== effect),
      ).toEqual([]);
    },
  );

  test('adding an unlisted option to an allowed example never leaves it allowed', () => {
    const unlisted = fc.constantFrom('--unlisted', '--unlisted=1', '-%word', '-%');
    fc.assert(
      fc.property(
        fc.constantFrom(...examplesOf('allow')),
        unlisted,
        fc.nat(8),
        (example, option, at) => {
          expect(verdictOn(wordsOf(example).toSpliced(at + 1, 0, option)).decision).not.toBe(
            'allow',
          );
        },
      ),
      { numRuns: 3000 },
    );
  });
});
