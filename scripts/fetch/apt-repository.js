// Fetches the Debian packages that tests install on the systemd host, which has no network.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedDirectory } from './cache.js';

/**
 * Add to this list what a test needs. The host starts with none of these installed, and offers
 * their dependencies too.
 */
export const APT_PACKAGES = ['nginx', 'nginx-common'];

/** What Debian ships of the presets' programs. The machine's own copies stay. */
export const PRESET_PACKAGES =
  `acl apache2 apparmor auditd bind9-utils bridge-utils btrfs-progs certbot chrony conntrack crowdsec
  cryptsetup-bin dmidecode dmsetup dnf docker.io dovecot-core ethtool fail2ban fdisk firewalld haproxy hdparm iproute2
  ipset iptables kmod libvirt-clients lshw lsof lvm2 lxc lxd-client mdadm mokutil net-tools network-manager
  nfs-kernel-server nftables nvme-cli parted pciutils php-fpm podman policycoreutils policycoreutils-python-utils postfix psmisc
  rpm rsyslog samba selinux-utils smartmontools snapd sysstat systemd-resolved ufw unbound usbutils wireguard-tools xfsprogs
  at dnsmasq-base efibootmgr gdisk libcap2-bin lm-sensors lsscsi postgresql-common quota rfkill supervisor tree udev util-linux-extra
  systemd-coredump`.split(/\s+/);

/** What only sets a test up. The machine's own copies stay. */
const TOOL_PACKAGES = ['createrepo-c', 'postgresql'];

const ALL = [...APT_PACKAGES, ...PRESET_PACKAGES, ...TOOL_PACKAGES];

/** A directory that apt can use as a `file:` repository. */
export function fetchAptRepository() {
  const contents = [readFileSync('/etc/os-release'), process.arch, ...ALL].join('\n');
  const name = `apt-${createHash('sha256').update(contents).digest('hex').slice(0, 12)}`;
  return cachedDirectory(name, (directory, scratch) => {
    // The machine's sources with state of our own. Seeing nothing installed, apt fetches every
    // dependency.
    const settings = [
      `Dir::State::lists=${scratch}/lists`,
      `Dir::State::status=${scratch}/status`,
      `Dir::State::extended_states=${scratch}/extended_states`,
      `Dir::Cache=${scratch}`,
      `Dir::Cache::archives=${directory}`,
      'APT::Sandbox::User=root',
    ].flatMap((setting) => ['-o', setting]);
    const apt = (...args) =>
      execFileSync('apt-get', ['-qq', ...settings, ...args], { stdio: ['ignore', 2, 2] });
    mkdirSync(join(scratch, 'lists'));
    writeFileSync(join(scratch, 'status'), '');
    apt('update');
    apt('install', '--download-only', '--no-install-recommends', ...ALL);
    for (const leftover of ['lock', 'partial'])
      rmSync(join(directory, leftover), { recursive: true, force: true });
    writeFileSync(
      join(directory, 'Packages'),
      execFileSync('dpkg-scanpackages', ['.'], { cwd: directory, stdio: 'pipe' }),
    );
  });
}
