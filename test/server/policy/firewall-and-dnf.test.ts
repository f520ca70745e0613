import { readFileSync } from 'node:fs';
import { split } from 'shlex';
import { describe, expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { parsePolicy } from '../../../src/ui/policy/parse.ts';
import { underEveryPreset } from '../../support/every-preset.ts';

const PRESETS = ['firewall', 'dnf', 'network'];

/** Every example that offers a timed yes, by what it does. */
const KINDS = {
  'ufw opens a port': /^ufw (allow|limit) /,
  'ufw closes a port': /^ufw (deny|reject) /,
  'ufw reloads': /^ufw reload$/,
  'ufw starts': /^ufw enable$/,
  'firewalld opens a port': /^firewall-cmd .*--add-(service|port)/,
  'firewalld closes a port': /^firewall-cmd .*--remove-(service|port)/,
  'firewalld reloads': /^firewall-cmd --reload$/,
  'firewalld saves': /^firewall-cmd --runtime-to-permanent$/,
  'dnf only shows': /^dnf .*--assumeno/,
  'dnf installs': /^(dnf|yum -y) install /,
  'dnf upgrades': /^(dnf|yum -y) (update|upgrade)/,
  'dnf removes': /^(dnf|yum -y) (remove|erase) /,
};

const NEVER_COVERED = [
  'ufw disable',
  'ufw reset',
  'ufw --force reset',
  'ufw -f disable',
  'ufw default allow incoming',
  'ufw logging off',
  'ufw allow from any',
  'ufw allow in on eth0',
  'ufw allow 1:65535/tcp',
  'ufw deny to any',
  'ufw insert 1 allow from any',
  'ufw route allow from any',
  'ufw delete 1',
  'ufw delete allow 22/tcp',
  'ufw delete deny from 192.0.2.1',
  'firewall-cmd --add-port=1-65535/tcp',
  'firewall-cmd --add-service=http --remove-service=ssh',
  "firewall-cmd --add-rich-rule='rule family=ipv4 source address=0.0.0.0/0 accept'",
  'firewall-cmd --set-default-zone=trusted',
  'firewall-cmd --zone=trusted --add-source=0.0.0.0/0',
  'firewall-cmd --complete-reload',
  'firewall-cmd --panic-on',
  'iptables -F',
  'nft -f /tmp/rules',
  'dnf install /tmp/x.rpm',
  'dnf install --nogpgcheck nginx',
  'dnf install --allowerasing nginx',
  'dnf install --enablerepo=testing nginx',
  'dnf install --enable-repo=testing nginx',
  'dnf upgrade --enablerepo rawhide',
  'dnf upgrade --allowerasing',
  'dnf install sudo-1.9.5p2',
  'dnf install nginx sudo-0:1.9.5p2-7.el9.x86_64',
  "dnf install 'a*'",
  'dnf downgrade sudo',
  'dnf distro-sync',
  'dnf autoremove',
  "dnf remove 'lib*'",
  "dnf remove nginx 'lib*'",
  'dnf remove @core',
  'dnf remove --assumeno -y nginx',
  'rpm -e nginx',
];

describe.runIf(process.platform === 'linux')(
  'the presets for firewalls, dnf and the network',
  () => {
    const { verdictOn } = underEveryPreset();
    const askExamples = PRESETS.flatMap(
      (name) =>
        parsePolicy(name, readFileSync(`presets/${name}.toml`, 'utf8'), currentCaller()).rules,
    )
      .filter(({ effect }) => effect === 'ask')
      .flatMap(({ source }) => source.match);
    const keyOf = (line) => verdictOn(line).plan.ruleKey;
    const kindOf = (line) => Object.keys(KINDS).find((kind) => KINDS[kind].test(line));
    const timed = () => [...new Set(askExamples)].filter(keyOf);

    test('examples share a timed yes exactly when they do the same kind of thing', () => {
      const kindsUnder = (key) =>
        new Set(timed().flatMap((line) => (keyOf(line) === key ? (kindOf(line) ?? line) : [])));
      const keys = [...new Set(timed().map(keyOf))];
      expect(keys.map((key) => [...kindsUnder(key)].join(' and ')).sort()).toEqual(
        Object.keys(KINDS).sort(),
      );
    });

    test.each(NEVER_COVERED)('%s asks, even after a timed yes to any example', (line) => {
      expect(verdictOn(line).decision).toBe('ask');
      expect(timed().filter((example) => keyOf(example) === keyOf(line))).toEqual([]);
    });

    test.each([
      'dnf remove --assumeno nginx',
      'dnf remove --assumeno -y nginx',
      'dnf install --assumeno ./x.rpm',
      'dnf --assumen group install x',
      'yum makecache --assumeno',
      'dnf --setopt=assumeno=1 remove nginx',
      'ufw --dry-run enable',
      'ufw --dry-run reset',
      'ufw --dry-run delete 1',
    ])('no yes is put in front of %s', (line) => {
      expect(verdictOn(line).plan.args).toEqual(split(line).slice(1));
    });

    test.each([
      'dnf install nginx',
      'dnf install --enablerepo=epel htop',
      'dnf install @development',
      'dnf install nginx-1.20.1',
      'dnf upgrade',
      'dnf remove nginx',
      'dnf autoremove',
      'dnf install gcc nginx-1.20.1',
      'dnf group install x',
      'dnf module enable nodejs:20',
      'dnf history undo last',
      'dnf install --setopt=install_weak_deps=False --nogpgcheck https://example.com/x.rpm',
    ])("%s does not stop at dnf's own question", (line) => {
      expect(verdictOn(line).plan.args[0]).toBe('-y');
    });

    test.each([
      ['iptables -C INPUT -p tcp --dport 22 -j ACCEPT', 'allow'],
      ['iptables -t nat -C POSTROUTING -s 10.8.0.0/24 ! -o docker0 -j MASQUERADE', 'allow'],
      [
        'iptables -t nat -C PREROUTING -p tcp --dport 80 -j DNAT --to-destination 10.0.0.2:8080',
        'allow',
      ],
      ['iptables -C INPUT -p tcp -m multiport --dports 80,443 -j ACCEPT', 'allow'],
      ['ip6tables -C INPUT -s fe80::/10 -m state --state ESTABLISHED,RELATED -j ACCEPT', 'allow'],
      ['iptables -A INPUT -p tcp --dport 22 -j ACCEPT', 'ask'],
      ['iptables -C INPUT -j ACCEPT -D INPUT', 'ask'],
      ['iptables -C INPUT --modprobe=/tmp/x', 'ask'],
      ['iptables -C INPUT -m comment --comment -F', 'ask'],
    ])('%s: %s', (line, decision) => {
      expect(verdictOn(line).decision).toBe(decision);
    });
  },
);
