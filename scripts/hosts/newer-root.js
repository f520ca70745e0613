// A root of Debian's unstable suite, for the newest systemd and for dnf5. It is built once and
// kept.
import { HOST_PACKAGES } from './test-host.js';
import { cachedRoot } from './testing-root.js';

const NODE_LIBRARIES = ['libstdc++6', 'libatomic1'];
const SYSTEMD = ['systemd', 'systemd-sysv', 'systemd-container'];
const DNF = ['dnf5', 'rpm', 'createrepo-c'];
// As on Fedora, dnf is dnf5, and it knows which release it is on. The test host mounts Node on
// /srv/node.
const FINISH = `
  set -e
  cd "$1"
  ln -sf dnf5 usr/bin/dnf
  mkdir -p etc/dnf/vars
  echo 1 >etc/dnf/vars/releasever
  touch srv/node
`;

export function newerRoot() {
  const packages = [...HOST_PACKAGES, ...NODE_LIBRARIES, ...SYSTEMD, ...DNF, 'acl', 'attr'];
  return cachedRoot({ name: 'newer', suite: 'sid', packages, hooks: [FINISH] });
}
