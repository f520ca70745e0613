import { afterAll, beforeAll, expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { onHost, sh } from '../support/host.ts';
import { predictAndRun } from '../support/system-effects.ts';
import { aptInstall } from '../support/systemd.ts';

// The systemd host has a network of its own, with loopback alone.

const rules = () => sh("grep '^### tuple' /etc/ufw/user.rules || true").split('\n').filter(Boolean);
const dangersOf = (line) => predict(line.split(' ')).dangers ?? [];

onHost('what the firewall programs would do', () => {
  beforeAll(() => void aptInstall('ufw', 'iproute2'));
  afterAll(() => void sh('ufw --force reset; iptables -P INPUT ACCEPT; iptables -F INPUT'));

  test.each([
    [
      'allow 80/tcp',
      'allow incoming port 80/tcp from anywhere',
      'allow tcp 80 0.0.0.0/0 any 0.0.0.0/0 in',
    ],
    ['deny 53 comment old', 'deny incoming port 53 from anywhere', 'deny any 53 '],
    ['allow 81,90:95/udp', 'allow incoming port 81,90:95/udp from anywhere', 'allow udp 81,90:95 '],
    ['allow smtp', 'allow incoming smtp, port 25/tcp, from anywhere', 'allow tcp 25 '],
    ['allow imaps', 'allow incoming imaps, port 993/tcp, from anywhere', 'allow tcp 993 '],
    ['allow www', 'allow incoming www, port 80/tcp, from anywhere', 'allow tcp 80 '],
    [
      'reject from 192.0.2.0/24',
      'reject incoming all traffic from 192.0.2.0/24',
      'reject any any 0.0.0.0/0 any 192.0.2.0/24',
    ],
    [
      'allow from 192.0.2.1 to any port 22 proto tcp',
      'allow incoming port 22/tcp from 192.0.2.1',
      'allow tcp 22 0.0.0.0/0 any 192.0.2.1',
    ],
  ])('ufw %s', (words, rule, stored) => {
    const { effect, after } = predictAndRun(`ufw ${words}`, rules);
    expect(effect).toMatchObject({
      summary: `gives the firewall a rule to ${rule}`,
      stays: undefined,
    });
    expect(after.join('\n')).toContain(stored);
  });

  test('ufw refuses a name that it does not know', () => {
    expect(predictAndRun('ufw allow Typo', rules).effect.summary).toMatch(
      /^nothing: ufw knows no .* Typo/,
    );
  });

  test("ufw enable is a danger until a rule opens sshd's port", () => {
    expect(dangersOf('ufw enable')).toEqual([
      "no rule lets everyone reach SSH's port 22, so logins may be cut off.",
    ]);
    expect(predictAndRun('ufw allow OpenSSH', rules).effect.summary).toMatch(
      /OpenSSH, port 22\/tcp/,
    );
    expect(dangersOf('ufw enable')).toEqual([]);
    sh('echo Port 2222 >/etc/ssh/sshd_config.d/fx.conf');
    const moved = dangersOf('ufw enable');
    sh('rm /etc/ssh/sshd_config.d/fx.conf');
    expect(moved).toEqual([expect.stringContaining('port 2222')]);
    sh('ufw insert 1 deny 20:30/tcp');
    expect(dangersOf('ufw enable')).toHaveLength(1);
    const { before, after } = predictAndRun('ufw delete deny 20:30/tcp', rules);
    expect(after).toEqual(before.slice(1));
  });

  test('iptables and ip do what it says', () => {
    const chain = () => sh('iptables -S INPUT');
    expect(predictAndRun('iptables -A INPUT -p tcp --dport 80 -j ACCEPT', chain)).toMatchObject({
      effect: { summary: 'adds a last firewall rule, to accept incoming port 80/tcp', dangers: [] },
      after: expect.stringMatching(/--dport 80 -j ACCEPT\n$/),
    });
    const link = () => sh('ip -br link show lo').split(/\s+/)[1];
    const down = predictAndRun('ip link set lo down', link);
    sh('ip link set lo up');
    expect(down).toMatchObject({
      effect: { dangers: ['it may cut this machine off the network.'] },
      after: 'DOWN',
    });
  });
});
