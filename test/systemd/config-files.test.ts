import { existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { editing, editRule } from '../support/edits.ts';
import { onHost } from '../support/host.ts';
import { aptInstall } from '../support/systemd.ts';

const unit = (name) => `/etc/systemd/system/${name}`;
const RUNS = '[Service]\nExecStart=/bin/true\n';
const ABSENT = 'UUID=1234-5678 /mnt/usb ext4';

// A file, a sound content, and one with a fault. Each is written in turn.
const CASES = {
  units: [
    [unit('t@.service'), '[Service]\nExecStart=/bin/echo %i\n', '[Service]\nType=simple\n'],
    [
      unit('later.service'),
      '[Service]\nExecStart=/opt/later/run\n',
      '[Service]\nExecStart=/opt/later/run\nRestrt=no\n',
    ],
    [
      unit('needs.service'),
      `[Unit]\nRequires=sibling.service\n${RUNS}KillMode=none\n`,
      `${RUNS}Type=bogus\n`,
    ],
    [unit('early.timer'), '[Timer]\nOnCalendar=daily\n', '[Timer]\nOnCalendar=dai\n'],
    [unit('early.socket'), '[Socket]\nListenStream=8099\n', '[Socket\nListenStream=8099\n'],
  ],
  sudoers: [
    ['/etc/sudoers.d/aliases', 'Cmnd_Alias LOOK = /bin/true\n', 'Cmnd_Alias look = /bin/true\n'],
    ['/etc/sudoers.d/uses', 't-none ALL=(root) LOOK\n', 't-none ALL=(root LOOK\n'],
    ['/etc/sudoers.d/part.inc', '# empty\n', 'nonsense\n'],
    ['/etc/sudoers.d/includes', '@include part.inc\n', '@include none.inc\n'],
  ],
  fstab: [
    ['/etc/fstab', `${ABSENT} defaults,nofail 0 2\n`, `${ABSENT} defaults 0 2\n`],
    [
      '/etc/fstab',
      '/dev/sdz1 /mnt/usb ext4 nofail 0 2\n',
      '/dev/sdz1 /mnt/usb ext4 defaults 0 2\n',
    ],
    [
      '/etc/fstab',
      '/dev/mapper/gone /mnt/a ext4 ro,noauto 0 0\n',
      '  /dev/mapper/gone\t/mnt/a ext4',
    ],
    [
      '/etc/fstab',
      '/dev/null /mnt/a ext4 defaults 0 0\n# /dev/sdz1 /mnt/b ext4\n',
      '/dev/sdz2 none swap sw 0 0\n',
    ],
    ['/etc/fstab', '/dev/root / ext4 defaults 0 1\n', '/srv/gone.img /mnt/a ext4 ro,loop 0 0\n'],
    [
      '/etc/fstab',
      'nas:/x /mnt/nas nfs _netdev 0 0\n/swapfile none swap sw 0 0\n/srv /mnt/srv none bind 0 0\ntmpfs /mnt/t tmpfs size=1G 0 0\n',
      'nonsense\n',
    ],
  ],
  servers: [
    ['/etc/ssh/sshd_config.d/t.conf', 'Match User t-none\n  X11Forwarding no\n', 'Nonsense yes\n'],
    ['/etc/nginx/conf.d/t.conf', 'map $host $t { default 1; }\n', 'nonsense;\n'],
    ['/etc/apache2/conf-enabled/t.conf', 'IncludeOptional conf.d/*.conf\n', 'Include none.d/\n'],
    ['/etc/apache2/conf.d/t.conf', 'Listen 8140\n', 'Nonsense on\n'],
  ],
};

onHost.each(['gate', 'sudo'])('the validators of the preset config-files, through %s', (route) => {
  beforeAll(() => void aptInstall('nginx', 'apache2'));

  test.each(Object.keys(CASES))(
    '%s: a sound edit lands, and a new fault is rolled back',
    async (kind) => {
      const paths = [...new Set<string>(CASES[kind].map(([path]) => path))];
      const originals = paths.map((path) => existsSync(path) && readFileSync(path));
      onTestFinished(() => {
        for (const [at, path] of paths.entries()) {
          const original = originals[at];
          if (original) writeFileSync(path, original);
          else rmSync(path, { force: true });
        }
      });
      const rules = paths.map((path) => editRule('allow', '', path)).join('');
      const { edit } = await editing(route, rules, { top: 'presets = ["config-files"]' });
      for (const [path, sound, faulty] of CASES[kind]) {
        const landed = await edit(path, { content: sound });
        expect.soft(landed.validation, landed.text).toBe('passed');
        if (faulty === undefined) continue;
        const refused = await edit(path, { content: faulty });
        expect
          .soft([refused.status, readFileSync(path, 'utf8')], refused.text)
          .toEqual(['rolled_back', sound]);
        expect.soft(refused.stderr, path).not.toContain('/draft');
      }
    },
  );

  const PRESET = 'presets = ["config-files"]';
  // The preset's rules as they stand in a policy that has copied them, and rules that name a
  // validator plainly.
  const COPY = readFileSync('presets/config-files.toml', 'utf8').replace(/^.*?\[values\]/s, '');
  const OWN = [
    editRule('allow', 'validate = ["nginx", "-tq"]', '{nginx}'),
    editRule('allow', 'validate = ["apachectl", "-t"]', '{apache}'),
    editRule('allow', 'validate = ["sshd", "-t"]', '{sshd}'),
    editRule('allow', 'validate = ["visudo", "-cq"]', '{sudoers}'),
  ];
  // A file that the configuration includes, and one that it does not.
  const PAIRS = [
    ['/etc/nginx/conf.d/u.conf', '/etc/nginx/sites-available/u'],
    ['/etc/apache2/conf-enabled/u.conf', '/etc/apache2/sites-available/u.conf'],
    ['/etc/ssh/sshd_config.d/u.conf', '/etc/ssh/sshd_config.d/u'],
    ['/etc/sudoers.d/u', '/etc/sudoers.d/u.conf'],
  ];
  const allowing = (pairs) => pairs.flat().map((path) => editRule('allow', '', path));

  test.each([
    ['the preset', PAIRS.slice(0, 3), allowing(PAIRS), PRESET],
    ['a copy of the preset', PAIRS.slice(0, 3), [COPY, ...allowing(PAIRS)], ''],
    ["the policy's own rules", PAIRS, [COPY.split('[[')[0], ...OWN], ''],
  ])(
    'under %s, a file that its validator does not read has not passed',
    async (_name, pairs, rules, top) => {
      onTestFinished(() => {
        for (const path of pairs.flat()) rmSync(path, { force: true });
      });
      const { edit } = await editing(route, rules.join(''), { top });
      for (const [included, leftOut] of pairs) {
        const [sound, broken] = [
          await edit(included, { content: '# sound\n' }),
          await edit(leftOut, { content: 'no {\n' }),
        ];
        expect.soft([sound.validation, sound.note], sound.text).toEqual(['passed', undefined]);
        expect.soft([broken.status, broken.validation], broken.text).toEqual(['changed', 'none']);
        expect.soft(broken.note, leftOut).toContain('has not been checked');
      }
    },
  );

  test('a site is checked once it is linked', async () => {
    const [site, link] = ['/etc/nginx/sites-available/a shop', '/etc/nginx/sites-enabled/shop'];
    onTestFinished(() => {
      for (const path of [site, link]) rmSync(path, { force: true });
    });
    const { edit } = await editing(route, editRule('allow', '', site), { top: PRESET });
    expect((await edit(site, { content: '# one\n' })).validation).toBe('none');
    symlinkSync(site, link);
    expect((await edit(site, { content: '# two\n' })).validation).toBe('passed');
    expect((await edit(site, { content: 'no {\n' })).status).toBe('rolled_back');
  });

  test('an old fault in fstab blocks no sound line, and hides no new fault', async () => {
    writeFileSync('/etc/fstab', `${ABSENT} defaults 0 2\n`);
    onTestFinished(() => writeFileSync('/etc/fstab', ''));
    const { edit } = await editing(route, editRule('allow', '', '/etc/fstab'), {
      top: 'presets = ["config-files"]',
    });
    const add = (line) => edit('/etc/fstab', { old: '0 2\n', new: `0 2\n${line}\n` });
    expect((await add('/swapfile none swap sw 0 0')).validation).toBe('failed_before');
    expect((await add('/dev/sdz1 /srv ext4 defaults 0 0')).status).toBe('rolled_back');
    expect((await add('UUID=9999-9999 /srv ext4 defaults 0 0')).status).toBe('rolled_back');
  });
});
