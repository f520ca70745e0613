// Runs a command inside the private test host, where it can be had.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

/** Debian's packages, each with a file that shows it to be installed. */
const NEEDS = {
  mount: '/bin/mount',
  passwd: '/usr/sbin/useradd',
  'util-linux': '/usr/bin/setpriv',
  bsdutils: '/usr/bin/script',
  sudo: '/usr/bin/sudo',
  pkexec: '/usr/bin/pkexec',
  polkitd: '/usr/lib/polkit-1/polkitd',
  dbus: '/usr/bin/dbus-daemon',
  opendoas: '/usr/bin/doas',
  procps: '/usr/bin/ps',
  busybox: '/bin/busybox',
  'openssh-server': '/usr/sbin/sshd',
  'openssh-client': '/usr/bin/ssh',
};
/**
 * What the tests of `npm test` call on the host, beyond what builds it and what every Debian has.
 */
const TEST_TOOLS = {
  acl: '/usr/bin/setfacl',
  'ansible-core': '/usr/bin/ansible-playbook',
  apt: '/usr/bin/apt-get',
  attr: '/usr/bin/setfattr',
  curl: '/usr/bin/curl',
  e2fsprogs: '/sbin/mkfs.ext4',
  iproute2: '/bin/ss',
  'libnotify-bin': '/usr/bin/notify-send',
  locales: '/usr/share/i18n/locales/de_DE',
  make: '/usr/bin/make',
  'original-awk': '/usr/bin/original-awk',
  perl: '/usr/bin/shasum',
  rsync: '/usr/bin/rsync',
  systemd: '/bin/systemctl',
  tmux: '/usr/bin/tmux',
};
export const HOST_PACKAGES = Object.keys(NEEDS);
const UNSHARE = ['--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];

const missingOf = (packages) => Object.keys(packages).filter((name) => !existsSync(packages[name]));

/** The packages that some tests call and this machine lacks. Only those tests are skipped. */
export const missingTools = () => missingOf(TEST_TOOLS);

/** Why there can be no test host here, and how to get one. */
export function hostObstacle({ bringsPackages = false } = {}) {
  if (process.platform !== 'linux') return 'It needs Linux.';
  const missing = bringsPackages ? [] : missingOf(NEEDS);
  const steps = [
    missing.length > 0 && `Install its packages: apt-get install ${missing.join(' ')}.`,
    process.getuid() !== 0 &&
      'Run this as root; the host is a private namespace and leaves the machine alone.',
  ].filter(Boolean);
  if (steps.length > 0) return steps.join(' ');
  return spawnSync('unshare', [...UNSHARE, 'true']).status === 0
    ? undefined
    : 'It needs namespaces, which this machine refuses.';
}

export function runOnHost(words, variables = {}) {
  const env = { TEST_NODE: process.execPath, ...process.env, ...variables };
  return (
    spawnSync('unshare', [...UNSHARE, 'bash', 'test/support/host.sh', ...words], {
      stdio: 'inherit',
      env,
    }).status ?? 1
  );
}
