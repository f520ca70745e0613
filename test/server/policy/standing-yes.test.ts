import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { commandWarning } from '../../../src/ui/policy/full-root.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { underEveryPreset } from '../../support/every-preset.ts';

// Each row is one kind of action. A timed yes to a line covers its own row, and no other.
const KINDS = [
  [
    'apt install nginx',
    'apt install x',
    'apt-get install -y nginx g++ python3.11',
    'apt reinstall nginx',
    'apt install --no-install-recommends nginx=1.22.1-9+deb12u1 libc6:i386 curl/bookworm-backports',
  ],
  ['apt install -t experimental x', 'apt install -t experimental y'],
  ['apt clean', 'apt-get autoclean -y'],
  ['dpkg --configure -a'],
  ['systemctl stop nginx', 'systemctl stop -q nginx'],
  ['systemctl enable nginx'],
  ['systemctl enable --now nginx', 'systemctl enable nginx --now'],
  ['systemctl enable --now nginx.service'],
  ['systemctl disable nginx'],
  ['systemctl disable --now nginx'],
  ['systemctl disable ssh cron --now'],
  ['systemctl start not-listed'],
  ['systemctl restart not-listed', 'systemctl try-restart not-listed'],
  ['systemctl reload not-listed'],
  ['systemctl daemon-reload'],
  ['service nginx stop'],
  ['service not-listed restart'],
  ['service not-listed reload'],
];

const DANGEROUS = [
  ...[
    'debug-shell.service',
    'poweroff.target',
    'podman-kube@-home-dev-x.yaml.service',
    'ssh',
  ].flatMap((unit) => [
    ...['enable', 'enable --now', 'start', 'restart', 'reload', 'stop', 'disable --now'].flatMap(
      (verb) => ['', 'nginx', 'not-listed'].map((beside) => `systemctl ${verb} ${beside} ${unit}`),
    ),
    ...['start', 'restart', 'stop'].map((verb) => `service ${unit} ${verb}`),
  ]),
  'systemctl link /tmp/x.service',
  'systemctl enable --now /tmp/x.service',
  'apt purge x',
  'apt remove x',
  'apt autoremove',
  'apt full-upgrade',
  'apt install sudo-',
  'apt install --purge x',
  'apt install --autoremove x',
  'apt install -f x',
  'apt install ./x.deb',
  "apt-get install 'x*'",
  "apt-get purge --assume-no -qq 'x*'",
  'apt-mark auto sudo',
  'dpkg -i x.deb',
];

describe.runIf(process.platform === 'linux')('under every preset', () => {
  const { policy, verdictOn } = underEveryPreset();
  const keyOf = (line) => verdictOn(line).plan?.ruleKey;
  const examplesOf = (names) =>
    names
      .flatMap(
        (name) =>
          parsePolicy(name, readFileSync(`presets/${name}.toml`, 'utf8'), currentCaller()).rules,
      )
      .flatMap(({ effect, source }) => (effect === 'ask' ? source.match : []));
  const timed = [...new Set(examplesOf(Object.keys(policy.file.presets)))].filter(keyOf);

  test.each(KINDS)('a timed yes to `%s` covers its own kind, and no other', (...kind) => {
    expect(keyOf(kind[0])).toBeDefined();
    const covered = [...new Set([...KINDS.flat(), ...timed])].filter(
      (line) => keyOf(line) === keyOf(kind[0]),
    );
    expect(covered).toEqual(kind);
  });

  test('every example of apt and systemd that has a timed yes is among the kinds', () => {
    const missing = examplesOf(['apt', 'systemd']).filter(
      (line) => keyOf(line) && !KINDS.flat().includes(line),
    );
    expect(missing).toEqual([]);
  });

  test("no timed yes to any preset's example covers a dangerous line", () => {
    const keys = new Set([...timed, ...KINDS.flat()].map(keyOf));
    expect(
      DANGEROUS.filter((line) => verdictOn(line).decision === 'allow' || keys.has(keyOf(line))),
    ).toEqual([]);
  });

  test('what a timed yes covers names the program, and fits on a screen', () => {
    for (const line of timed) {
      const { covers, path } = verdictOn(line).plan;
      expect(covers[0]).toContain(path);
      expect(
        covers.reduce((rows, { length }) => rows + Math.ceil(length / 76), 0),
        `${line}`,
      ).toBeLessThanOrEqual(10);
    }
  });

  test.each(['restart', 'reload', 'start'])(
    'to %s another unit has a rule of its own, with no warning',
    (verb) => {
      const { plan } = verdictOn(`systemctl ${verb} other`);
      expect([plan.covers[0], commandWarning(plan)]).toEqual([
        expect.stringMatching(`${verb}.* other$`),
        undefined,
      ]);
      expect(verdictOn(`systemctl ${verb} nginx`).decision).toBe('allow');
    },
  );

  test.each([
    'apt install ./x.deb',
    'apt-get remove -y foo+',
    'apt-get purge foo++',
    'apt remove --assume-no foo+',
  ])('`%s` is warned of, and under no rule that says remove', (line) => {
    const { plan } = verdictOn(line);
    expect(commandWarning(plan)).toMatch(/full root/);
    expect(plan.rule).not.toMatch(/remove/);
  });

  test.each([
    '--assume-no',
    '--assume-no -u',
    '--assume-no=yes',
    '--ASSUME-NO',
    '--trivial-only',
    '--no-assume-yes',
    '-o APT::Get::Assume-No=true',
    '-c /tmp/no.conf',
    '-P',
  ])('no yes is prepended to %s', (no) => {
    const lines = ['apt', 'apt-get', 'aptitude'].flatMap((program) =>
      ['remove x', 'install x', 'install ./x.deb', 'upgrade'].map(
        (rest) => `${program} ${rest} ${no}`,
      ),
    );
    expect(
      lines.filter((line) => /Assume-Yes|(^| )-y/.test(verdictOn(line).plan.args.join(' '))),
    ).toEqual([]);
  });

  test('a simulation is allowed, unless apt would read the next word as a no or as a file', () => {
    const names =
      'x nginx nodejs fail2ban docker.io openssl wireguard 7zip g++ libc6:i386 curl=7.88.1-10 curl/stable';
    const traps =
      'no No nO off oFF false fALSE without disable disAble 0 00 0x0 +0 4294967296 ./x.deb /x.deb ../x.deb';
    const isAllowed = (word) =>
      verdictOn(['apt-get', 'install', '-s', word, 'x']).decision === 'allow';
    expect(`${names} ${traps} `.split(' ').filter(isAllowed)).toEqual(names.split(' '));
  });
});
