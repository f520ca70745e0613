import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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
    [unit('needs.service'), `[Unit]\nRequires=sibling.service\n${RUNS}KillMode=none\n`, `${RUNS}Type=bogus\n`],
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
      'nas:/x /mnt/nas nfs _netdev 0 0\n/swapfile none swap sw 0 0\n/srv /mnt/srv none bind 0 0\ntmpfs /mnt/t tmpfs size=1G 0 0\n',
      'nonsense\n',
    ],
  ],
  servers: [
    ['/etc/ssh/sshd_config.d/t.conf', 'Match User t-none\n  X11Forwarding no\n', 'Nonsense yes\n'],
    ['/etc/nginx/conf.d/t.conf', 'map $host $t { default 1; }\n', 'nonsense;\n'],
    ['/etc/apache2/conf.d/t.conf', 'Listen 8139\n'],
    ['/etc/apache2/conf-enabled/t.conf', 'Include conf.d/\n', 'Include none.d/\n'],
    ['/etc/apache2/conf.d/t.conf', 'Listen 8140\n', 'Nonsense on\n'],
  ],
};

onHost.each(['gate', 'sudo'])('the validators of the preset config-files, through %s', (route) => {
  beforeAll(() => void aptInstall('nginx', 'apache2'));

  test.each(Object.keys(CASES))('%s: a sound edit lands, and a new fault is rolled back', async (kind) => {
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
      expect.soft([refused.status, readFileSync(path, 'utf8')], refused.text).toEqual(['rolled_back', sound]);
      expect.soft(refused.stderr, path).not.toContain('/draft');
    }
  });

  test('an old fault in fstab blocks no sound line, and hides no new fault', async () => {
    writeFileSync('/etc/fstab', `${ABSENT} defaults 0 2\n`);
    onTestFinished(() => writeFileSync('/etc/fstab', ''));
    const { edit } = await editing(route, editRule('allow', '', '/etc/fstab'), { top: 'presets = ["config-files"]' });
    const add = (line) => edit('/etc/fstab', { old: '0 2\n', new: `0 2\n${line}\n` });
    expect((await add('/swapfile none swap sw 0 0')).validation).toBe('failed_before');
    expect((await add('UUID=9999-9999 /srv ext4 defaults 0 0')).status).toBe('rolled_back');
  });
});
