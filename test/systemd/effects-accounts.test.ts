import { existsSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { directory, file, onHost, sh } from '../support/host.ts';
import { predictAndRun } from '../support/system-effects.ts';

const accounts = () =>
  sh(
    'cat /etc/passwd /etc/group /etc/shadow; ls -d /home/* /var/mail/* /opt/* 2>/dev/null || true',
  ).split('\n');

function check(line) {
  const { effect, before, after, status, said } = predictAndRun(line, accounts);
  if (!effect.summary.startsWith('nothing'))
    expect([status, after.join() === before.join()], said).toEqual([0, false]);
  const paths = [...before, ...after].filter(
    (row) => row.startsWith('/') && before.includes(row) !== after.includes(row),
  );
  expect(
    (effect.targets?.paths ?? []).map(({ path }) => path),
    said,
  ).toEqual(expect.arrayContaining(paths));
  const [, home] = /with the new home (\S+)/.exec(effect.summary) ?? [];
  if (home) expect(existsSync(home), said).toBe(true);
  return effect;
}

onHost('what the account programs would do', () => {
  test('an account from its start to its end', () => {
    const STEPS = [
      [
        'useradd --system fx-shop',
        'creates the system account fx-shop and its group, and makes no home directory',
      ],
      ['useradd fx-shop', 'nothing: the account fx-shop exists already, so it fails'],
      ['useradd -G fx-team fx-a', 'nothing: there is no group fx-team, so it fails'],
      ['groupadd fx-team', 'creates the group fx-team, with no members'],
      ['groupadd -g 1 fx-other', 'nothing: the id 1 is taken, so it fails'],
      ['useradd fx-team', 'nothing: the group fx-team exists already, so it fails'],
      [
        'useradd -m -g fx-team fx-a',
        'creates the account fx-a, in fx-team, with the new home /home/fx-a',
      ],
      [
        'useradd -rm --home /opt/fx/b fx-b',
        'creates the system account fx-b and its group, with the new home /opt/fx/b',
      ],
      ['adduser --system --group fx-c', 'creates the system account fx-c'],
      [
        'adduser --disabled-password --gecos D fx-d',
        'creates the account fx-d, with the new home /home/fx-d',
      ],
      ['usermod -aG fx-team,adm fx-b', 'adds fx-b to fx-team and adm'],
      ['usermod -aG adm fx-b', 'nothing: the groups of fx-b stay as they are'],
      ['usermod -G adm,mail fx-b', 'adds fx-b to mail and takes fx-b out of fx-team'],
      ['gpasswd -d fx-b mail', 'takes fx-b out of mail'],
      ['adduser fx-b news', 'adds fx-b to news'],
      ['gpasswd -a fx-none adm', 'nothing: there is no account fx-none, so it fails'],
      ['usermod -s /bin/bash fx-b', 'changes the shell of fx-b from /bin/sh to /bin/bash'],
      ['groupdel fx-team', 'nothing: it is the main group of fx-a, so it fails'],
    ];
    for (const [line, summary] of STEPS) {
      const effect = check(line);
      expect([effect.summary, effect.dangers ?? [], effect.stays]).toEqual([
        summary,
        [],
        undefined,
      ]);
    }
    expect(sh('id -Gn fx-b').trim().split(' ').sort()).toEqual(['adm', 'fx-b', 'news']);
    expect(check('usermod -aG sudo fx-a').dangers).toEqual([
      'fx-a gains the rights of sudo, which can lead to root.',
    ]);
    sh('usermod -p x fx-a; rm -rf /home/fx-a/.[a-z]*; echo 1234 >/home/fx-a/notes');
    expect(check('passwd -l fx-a').summary).toMatch(/^locks the password of fx-a/);
    expect(check('userdel -r fx-a').destroys).toBe('1 file (5 bytes)');
    for (const line of [
      'userdel -r fx-b',
      'userdel fx-c',
      'userdel -r fx-d',
      'userdel fx-shop',
      'groupdel fx-team',
    ])
      check(line);
  });
});

onHost('what sysctl would do', () => {
  // The host has a network of its own, so only settings under net are safe to change.
  const values = () =>
    Object.fromEntries(
      sh("grep -rs '' /proc/sys/net/ipv4 || true")
        .trim()
        .split('\n')
        .map((line) => line.split(':')),
    );

  function checkSettings(line) {
    const { effect, before, after, said } = predictAndRun(line, values);
    const changed = Object.keys(after).filter((path) => before[path] !== after[path]);
    expect(effect.targets?.settings ?? [], said).toEqual(expect.arrayContaining(changed));
    return effect;
  }

  test('it gives the old and the new value, and all that the kernel changes with it', () => {
    sh('sysctl -w net.ipv4.ip_default_ttl=64 net.ipv4.ip_forward=0');
    onTestFinished(() => void sh('sysctl -w net.ipv4.ip_default_ttl=64 net.ipv4.ip_forward=0'));
    expect(checkSettings('sysctl -w net.ipv4.ip_default_ttl=70')).toMatchObject({
      summary: 'sets net.ipv4.ip_default_ttl from 64 to 70, if the kernel agrees',
      targets: { settings: ['/proc/sys/net/ipv4/ip_default_ttl'] },
      stays: undefined,
    });
    expect(readFileSync('/proc/sys/net/ipv4/ip_default_ttl', 'utf8')).toBe('70\n');
    const settings = file('# A router\nnet.ipv4.ip_forward = 1\nnet/ipv4/ip_default_ttl=80\n');
    expect(checkSettings(`sysctl -p ${settings}`).shown).toEqual([
      '  net.ipv4.ip_forward from 0 to 1',
      '  net/ipv4/ip_default_ttl from 70 to 80',
    ]);
    expect(checkSettings('sysctl net.ipv4.typo=1').summary).toBe(
      'nothing: net.ipv4.typo cannot be set here, so it fails',
    );
    checkSettings(`sysctl -p ${directory()}/missing`);
  });

  test('it shows nothing of a file that holds no settings, and opens no pipe', () => {
    const pipe = `${directory()}/pipe`;
    sh(`mkfifo ${pipe}`);
    expect(predict(['sysctl', '-p', pipe]).kind).toBe('unknown');
    expect(predict(['sysctl', '-p', '/etc/shadow']).summary).toBe(
      'unknown: one of its settings is not a plain NAME=VALUE',
    );
  });
});
