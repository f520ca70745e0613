// A Debian root whose only sudo is sudo-rs, built once and kept, and a test host inside it.
// Debian's testing suite has the newest tools. SUDO_RS_SUITE=trixie takes old ones instead.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { HOST_PACKAGES, hostObstacle, runOnHost } from './test-host.js';

const SUITE = process.env.SUDO_RS_SUITE || 'forky';
const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const BASICS = ['libstdc++6', 'libatomic1', 'locales', 'rust-coreutils', 'busybox', 'acl', 'attr'];
const PACKAGES = [...HOST_PACKAGES.filter((name) => name !== 'sudo'), 'sudo-rs', ...BASICS];
// Debian installs sudo-rs beside the original, under other names, and leaves sudoers and PAM to the
// original's package.
const MAKE_IT_THE_SUDO = `
  set -e
  cd "$1"
  chmod 4755 usr/lib/cargo/bin/sudo
  ln -s ../lib/cargo/bin/sudo usr/bin/sudo
  ln -s ../lib/cargo/bin/visudo usr/sbin/visudo
  mkdir -p etc/sudoers.d
  printf '%s\\n' 'Defaults secure_path="/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"' \\
    'root ALL=(ALL:ALL) ALL' '%sudo ALL=(ALL:ALL) ALL' '@includedir /etc/sudoers.d' >etc/sudoers
  chmod 440 etc/sudoers
  printf '@include common-%s\\n' auth account session-noninteractive >etc/pam.d/sudo
  touch srv/node
`;
const ADD_GERMAN = 'chroot "$1" localedef -i de_DE -f UTF-8 de_DE.UTF-8';

function fail(message) {
  console.error(message);
  process.exit(1);
}

/** The machine's own mirror. With none, mmdebstrap takes its default. */
function mirrors() {
  const query = ['indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian'];
  return execFileSync('apt-get', query, { encoding: 'utf8' })
    .split('\n')
    .filter(Boolean)
    .slice(0, 1);
}

/** What the machine's apt needs for that mirror: a proxy, or patience with a snapshot's dates. */
function mirrorOptions() {
  const names = ['http::Proxy', 'https::Proxy', 'Check-Valid-Until', 'Check-Date'].map(
    (name) => `Acquire::${name}`,
  );
  const settings = execFileSync('apt-config', ['dump', '--no-empty', ...names], {
    encoding: 'utf8',
  });
  return settings
    .split('\n')
    .filter(Boolean)
    .map((line) => `--aptopt=${line}`);
}

/**
 * The path of a Debian root with these packages, on which each hook has run. It is built if the
 * cache lacks it.
 */
export function cachedRoot({ name, suite, packages, hooks }) {
  const customizing = hooks.map((hook) => `--customize-hook=${hook}`);
  const recipe = ['--variant=apt', `--include=${packages}`, ...customizing, suite];
  // Root's alone, since the root holds setuid programs that no update reaches.
  const cache = join(homedir(), '.cache/sudo39-dev', name);
  const home = join(
    cache,
    `${suite}-${createHash('sha256').update(`${recipe}`).digest('hex').slice(0, 8)}`,
  );
  if (existsSync(home)) return join(home, 'root');
  if (!existsSync('/usr/bin/mmdebstrap') || !existsSync(KEYRING))
    fail(
      'Building the root needs two packages: apt-get install mmdebstrap debian-archive-keyring.',
    );
  mkdirSync(cache, { recursive: true, mode: 0o700 });
  const draft = mkdtempSync(`${home}-draft-`);
  const options = [
    '--mode=root',
    `--keyring=${KEYRING}`,
    '--dpkgopt=force-unsafe-io',
    ...mirrorOptions(),
  ];
  // In a mount namespace, so that an interrupted build leaves nothing mounted.
  const words = ['--mount', 'mmdebstrap', ...options, ...recipe, join(draft, 'root'), ...mirrors()];
  if (spawnSync('unshare', words, { stdio: 'inherit' }).status !== 0)
    fail(`mmdebstrap could not build Debian ${suite}. What it left is in ${draft}.`);
  if (!existsSync(home)) renameSync(draft, home);
  return join(home, 'root');
}

/**
 * Builds the root and the server, and prints the packages' versions. Returns a way to run vitest
 * there.
 */
export async function testingRoot(packages) {
  const obstacle = hostObstacle({ bringsPackages: true });
  if (obstacle) fail(`There can be no test host here. ${obstacle}`);
  const root = cachedRoot({
    name: 'sudo-rs',
    suite: SUITE,
    packages: PACKAGES,
    hooks: [MAKE_IT_THE_SUDO, ADD_GERMAN],
  });
  await import('../build/unless-built.js');
  console.error(
    execFileSync('chroot', [root, 'dpkg-query', '--show', ...packages], { encoding: 'utf8' }),
  );
  return (args, env = {}) =>
    runOnHost(['/srv/node', 'node_modules/vitest/vitest.mjs', 'run', ...args], {
      ...env,
      TEST_ROOT: root,
    });
}
