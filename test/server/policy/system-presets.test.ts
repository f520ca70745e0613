import { readFileSync } from 'node:fs';
import { split } from 'shlex';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { parse, policyOf } from '../../support/policy.ts';

const OWN_PLATFORM = process.platform;
const setPlatform = (value) => Object.defineProperty(process, 'platform', { value });
const wordsOf = (example) => (typeof example === 'string' ? split(example) : example);

/**
 * The code as it loads on that system. Verdicts go by spelling, as if each program were installed.
 */
async function loadAs(platform, name, offered) {
  const caller = (await import('../../../src/core/host/caller.ts')).currentCaller();
  setPlatform(platform);
  vi.resetModules();
  const { parsePolicy } = await import('../../../src/ui/policy/parse.ts');
  const { paths } = await import('../../../src/core/host/paths.ts');
  const { matchRules } = await import('../../../src/core/policy/match-rules.ts');
  const { shippedPresets } = await import('../../../src/server/policy/presets.ts');
  const { fileWarnings } = await import('../../../src/server/policy/warnings.ts');
  const { policyFileText, presetsNamed } = await import('../../../src/cli/setup/policy-text.ts');
  const load = (text) => parsePolicy('p.toml', text, caller, shippedPresets);
  const under = (filled) => {
    const policy = {
      ...policyOf(''),
      file: load(policyFileText(presetsNamed(['all']), new Map(filled), false)),
    };
    return (example) => {
      const [command, ...args] = wordsOf(example);
      const found = paths.programName(command);
      const program = { name: found, path: found, real: found };
      return matchRules(policy, { request: { command: found, args }, program, caller });
    };
  };
  const byItself = load(readFileSync(`presets/${name}.toml`, 'utf8'));
  return {
    load,
    byItself,
    fileWarnings,
    shippedPresets,
    presetsNamed,
    verdictOn: under([offered]),
    unset: under([]),
  };
}

const SYSTEMS = [
  {
    platform: 'darwin',
    name: 'macos',
    all: ['interactive', 'macos'],
    offered: ['daemon', ['org.cups.cupsd']],
    restart: 'launchctl kickstart -k system/org.cups.cupsd',
    installs: ['softwareupdate -i -a', 'installer -pkg /x.pkg -target /'],
    strays: ['--unlisted', '-%', '/etc/master.passwd'],
  },
  {
    platform: 'win32',
    name: 'windows',
    all: ['windows'],
    offered: ['service', ['Spooler']],
    restart: 'net stop Spooler',
    installs: ['winget install Git.Git', 'choco upgrade all -y'],
    strays: ['--unlisted', '/y', '/r:host', '\\\\host', ';hostname', '>x', '"'],
  },
];

describe.each(SYSTEMS)(
  'the preset $name',
  ({ platform, name, all, offered, restart, installs, strays }) => {
    let system;
    beforeAll(async () => {
      system = await loadAs(platform, name, offered);
    });
    afterAll(() => void setPlatform(OWN_PLATFORM));
    const examplesOf = (effect, key = 'match') =>
      system.byItself.rules
        .filter((rule) => rule.effect === effect)
        .flatMap(({ source }) => source[key]);

    test('is a policy by itself, with examples on every rule and no warning', () => {
      const { rules, editRules } = system.byItself;
      expect(
        rules.filter(({ source }) => !source.match?.length || !source.not_match?.length),
      ).toEqual([]);
      expect(editRules.map(({ label }) => label)).toContainEqual(
        expect.stringMatching(/^otherwise ask edit .*hosts/),
      );
      expect(system.fileWarnings(system.byItself)).toEqual([]);
      expect(system.shippedPresets()[name].summary).toMatch(/^[A-Z].{20,79}\.$/);
    });

    test('is what init takes there, where every other preset loads too', () => {
      expect(system.presetsNamed(['all'])).toEqual(all);
      const { rules } = system.load(
        `version = 1\npresets = ${JSON.stringify(Object.keys(system.shippedPresets()))}`,
      );
      const presets = new Set(rules.map(({ preset }) => preset));
      expect(['macos', 'windows'].filter((one) => presets.has(one))).toEqual([name]);
    });

    test.each(['allow', 'ask'])(
      "no other rule gets in the way of an %s rule's examples",
      (effect) => {
        expect(
          examplesOf(effect).filter((example) => system.verdictOn(example).decision !== effect),
        ).toEqual([]);
      },
    );

    test('what one allow rule must not match, no other allows', () => {
      const allowed = examplesOf('allow', 'not_match').filter(
        (line) => system.verdictOn(line).decision === 'allow',
      );
      expect(allowed).toEqual([]);
    });

    test('an allowed example with a stray word in any place is not allowed', () => {
      const changed = examplesOf('allow')
        .map(wordsOf)
        .flatMap((words) =>
          words.flatMap((_word, at) => strays.map((stray) => words.toSpliced(at + 1, 0, stray))),
        );
      expect(changed.filter((words) => system.verdictOn(words).decision === 'allow')).toEqual([]);
    });

    test('a service is restarted unasked only once the user has named it', () => {
      expect([system.verdictOn(restart).decision, system.unset(restart).decision]).toEqual([
        'allow',
        'ask',
      ]);
    });

    test('no question offers a timed yes, since each ask rule admits many kinds of change', () => {
      const plans = examplesOf('ask').map((example) => system.verdictOn(example).plan);
      expect(plans.length).toBeGreaterThan(5);
      expect(plans.filter(({ ruleKey }) => ruleKey !== undefined)).toEqual([]);
    });

    test.each(installs)('%s asks, has time, and is to finish', (line) => {
      const { decision, plan } = system.verdictOn(line);
      expect([decision, plan.timeoutSecs >= 1800, plan.finish]).toEqual(['ask', true, true]);
    });
  },
);

test.runIf(OWN_PLATFORM === 'linux')('on Linux both load, and admit nothing', () => {
  expect(parse('presets = ["macos", "windows"]')).toMatchObject({ rules: [], editRules: [] });
});
