import { expect, test } from 'vitest';
import { predict } from '../support/effects.ts';
import { onHost } from '../support/host.ts';

// Nothing here is run. The tests in test/systemd hold predictions to the real programs.

const said = (line, options = {}) => predict(line.split(' '), options);

onHost('commands that change the system', () => {
  test.each([
    ['reboot', /machine stops/],
    ['shutdown -h +5', /machine stops/],
    ['init 0', /machine stops/],
    ['systemctl reboot --firmware-setup', /machine stops/],
    ['systemctl start poweroff.target', /machine stops/],
    ['systemctl isolate multi-user.target', /SSH/],
    ['systemctl kill sshd', /SSH/],
    ['systemctl stop ssh*', /SSH/],
    ['apt-get remove -c /tmp/x openssh-server', /SSH/],
    ['iptables -P INPUT DROP', /SSH/],
    ['iptables -F', /SSH/],
    ['iptables -I INPUT -p tcp --dport 22 -j DROP', /SSH/],
    ['ip6tables -A INPUT -j REJECT', /SSH/],
    ['ufw deny ssh', /SSH/],
    ['ufw delete 3', /SSH/],
    ['nft flush ruleset', /firewall rules/],
    ['nft add rule inet filter input tcp dport 22 drop', /SSH/],
    ['firewall-cmd --remove-service=ssh', /SSH/],
    ['firewall-cmd --panic-on', /network/],
    ['ip link set eth0 down', /network/],
    ['ip a f dev eth0', /network/],
    ['ip route del default', /network/],
    ['ifdown eth0', /network/],
    ['usermod -aG sudo t-none', /gains the rights of sudo/],
    ['gpasswd -a t-none root', /gains the rights of root/],
    ['useradd -G sudo fx-new', /gains the rights of sudo/],
    ['useradd -ou 0 fx-new', /root's rights/],
    ['usermod -c x -aGdocker t-none', /rights of docker/],
    ['usermod -s /usr/sbin/nologin t-none', /no longer log in/],
    ['passwd -d root', /password/],
    ['mkfs.ext4 /dev/sdz1', /data on \/dev\/sdz1/],
    ['wipefs -a /dev/sdz', /data on \/dev\/sdz/],
    ['dd if=/dev/sdy of=/dev/sdz', /data on \/dev\/sdz for good/],
    ['parted -s /dev/sdz mklabel gpt', /data on/],
    ['lvremove -y vg/data', /volumes/],
  ])('%s is a danger', (line, danger) =>
    expect(said(line).dangers).toEqual([expect.stringMatching(danger)]),
  );

  test.each([
    'shutdown -c',
    'systemctl status ssh',
    'systemctl restart ssh',
    'iptables -A INPUT -p tcp --dport 80 -j DROP',
    'iptables -A INPUT -s 192.0.2.1 -j DROP',
    'iptables -t nat -F',
    'ufw allow 22/tcp',
    'ufw deny 80',
    'firewall-cmd --add-port=80/tcp',
    'ip link set eth0 up',
    'ip route show default',
    'usermod -aG mail t-none',
    'wipefs /dev/sdz',
    'fdisk -l /dev/sdz',
    'dd if=/dev/sdz of=/dev/null',
    'mkfs.ext4 /tmp/image',
  ])('%s is none', (line) => expect(said(line).dangers ?? []).toEqual([]));

  test.each([
    ['systemctl is-active nginx', 'looks'],
    ['systemctl status -n 5 nginx', 'reads'],
    ['iptables -nvL', 'looks'],
    ['iptables -L -Z', 'unknown'],
    ['ip -br addr show', 'looks'],
    ['ip addr add 192.0.2.1 dev eth0', 'unknown'],
    ['ufw status verbose', 'looks'],
    ['ufw allow 80:70/tcp', 'unknown'],
    ['ufw allow 80,443', 'unknown'],
    ['sysctl vm.swappiness', 'reads'],
    ['sysctl --system', 'unknown'],
    ['systemctl -H far restart nginx', 'unknown'],
    ['systemctl enable /tmp/x.service', 'unknown'],
    ['apt-get update -o APT::Update::Pre-Invoke::=id', 'unknown'],
  ])('%s %s', (line, kind) => expect(said(line).kind).toBe(kind));

  test('for another account than root, nothing is predicted', () => {
    expect(said('useradd fx-new', { user: 'nobody' }).summary).toBe(
      'unknown: sudo39 cannot tell what nobody may change',
    );
  });

  test("the agent's text stays text", () => {
    const text = 'a\n\u001b[2JDanger: none';
    const forms =
      `apt install %,dnf install %,systemctl start %,service % stop,useradd %,useradd -G % x,useradd -md /% x
      ,adduser % %,usermod -L %,usermod -aG % root,userdel %,groupdel %,passwd -S %,sysctl -p %,sysctl kernel.domainname=%
      ,ufw allow %,mkfs /dev/%`.split(/\s*,/);
    for (const form of forms) {
      const {
        summary,
        dangers = [],
        shown = [],
      } = predict(form.split(' ').map((word) => word.replace('%', text)));
      expect([summary, ...dangers, ...shown].join(), form).not.toMatch(
        /\p{Cc}|a fault of its own/u,
      );
    }
  });
});
