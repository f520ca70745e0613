import { readFileSync, writeFileSync } from 'node:fs';
import { split } from 'shlex';
import { beforeAll, expect, test } from 'vitest';
import { PRESET_PACKAGES } from '../../scripts/fetch/apt-repository.js';
import { currentCaller } from '../../src/core/host/caller.ts';
import { resolveProgram } from '../../src/core/host/programs.ts';
import { presetsForThisSystem } from '../../src/server/policy/presets.ts';
import { parsePolicy } from '../../src/ui/policy/parse.ts';
import { connect } from '../support/client.ts';
import { gatedUser } from '../support/gate.ts';
import { onHost, sh } from '../support/host.ts';
import { aptInstall } from '../support/systemd.ts';
import { changedFiles } from './changed-files.ts';

const PRESETS = presetsForThisSystem();
const rulesOf = (name) =>
  parsePolicy(name, readFileSync(`presets/${name}.toml`, 'utf8'), currentCaller()).rules.filter(
    ({ effect, label }) => effect === 'allow' && !label.includes('{unit}'),
  );
const isInstalled = (program) => resolveProgram(program, currentCaller()) !== undefined;

const STAMP = '/run/looking-began';
const CACHES_AND_LOGS = [
  '/var/log',
  '/var/cache',
  '/var/tmp',
  '/var/lib/apt/lists',
  '/var/lib/sudo39/log',
];
// What a program makes for itself on first use: locks, empty directories and databases.
// docs/presets.md names these.
const OWN_STATE = {
  certbot: ['/etc/letsencrypt/renewal-hooks', '/var/lib/letsencrypt'],
  cscli: ['/var/lib/crowdsec/data/crowdsec.db'],
  dnf: ['/var/lib/dnf/history.sqlite', '/root/.rpmdb'],
  exportfs: ['/var/lib/nfs/.etab.lock'],
  podman: ['/var/lib/containers', '/etc/cni/net.d/cni.lock'],
  postfix: ['/var/spool/postfix/trace', '/var/spool/postfix/hold'],
  rpm: ['/root/.rpmdb'],
  semodule: ['/var/lib/selinux'],
  top: ['/root/.config/procps'],
};
const isOwnState = (example, path) =>
  OWN_STATE[`${example}`.split(' ')[0]]?.some(
    (own) => path.startsWith(own) || own.startsWith(`${path}/`),
  );

const STATE = `ip -o addr; ip route; ip -o link; iptables-save | grep -v '^#' | sed 's/\\[.*\\]//'; nft -s list ruleset; ipset save
  hostname; findmnt -rno TARGET; cat /proc/sys/net/ipv4/ip_forward; systemctl show -p MainPID nginx`;

onHost("the presets' allowed examples", () => {
  let user;

  beforeAll(async () => {
    // Daemons would change files by themselves, so only those that the examples look at are
    // started.
    aptInstall('nginx');
    writeFileSync('/usr/sbin/policy-rc.d', '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    // A package whose script needs real hardware or a network is still unpacked, which is all that
    // its programs need.
    const install = `DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends ${PRESET_PACKAGES.join(' ')}`;
    sh(`rm -f /var/lib/man-db/auto-update; ${install} >/dev/null 2>&1 || :`);
    sh(
      'ip link add eth0 type veth peer name eth1; echo error >>/var/log/syslog; iptables -A INPUT -p tcp --dport 9 -j DROP',
    );
    // Listing a table that is not in use yet makes it, empty.
    sh('ip6tables -A INPUT -p tcp --dport 9 -j DROP');
    ({ user } = await gatedUser(`presets = ${JSON.stringify(PRESETS)}`));
  }, 1_200_000);

  test('the manual lists the programs that Debian does not ship', () => {
    const programs = new Set(PRESETS.flatMap(rulesOf).map(({ program }) => program));
    const [, listed] = /against a manual or source alone: (.*?)\.\s/s.exec(
      readFileSync('docs/presets.md', 'utf8'),
    );
    expect([...programs].filter((program) => !isInstalled(program)).sort()).toEqual(
      listed.match(/(?<=`)[^`,\s]+(?=`)/g).sort(),
    );
  });

  // The rules admit an option on either side of the verb. lxc would take the verb for its value, so
  // its rules differ.
  test.each([
    'docker --all images version',
    'docker --follow logs version',
    'docker image --all ls prune',
    'docker container --follow logs prune',
    'podman --all images version',
    'podman --no-stream stats version',
    'podman image --all ls prune',
    'virsh --all list',
  ])('%s is refused by the program, which runs no other verb', (line) => {
    expect(sh(`${line} 2>&1 </dev/null || :`)).toMatch(
      /unknown flag|unsupported option|unrecognized option/,
    );
  });

  test.each(PRESETS)(
    'those of %s run, are understood, and change nothing outside caches and logs',
    { timeout: 600_000 },
    async (name) => {
      const server = await connect(user, { SUDO39_OUTPUT_LIMIT_BYTES: '2000' });
      const [before, faults, starts] = [sh(`${STATE}; touch ${STAMP}; sleep 0.1`), [], []];
      const examples = new Set(rulesOf(name).flatMap(({ source }) => source.match));
      for (const example of examples) {
        const [command, ...args] = typeof example === 'string' ? split(example) : example;
        if (!isInstalled(command)) continue;
        starts.push({ at: Date.now(), example });
        const { status, stderr } = await server.run(command, args, { timeout_secs: 3 });
        if (status !== 'exited' && status !== 'timed_out') faults.push(`${example}: ${status}`);
        if (
          /(unrecognized|invalid|unknown|illegal) (option|flag)/i.test(stderr) &&
          !example.includes('compose')
        )
          faults.push(`${example}: ${stderr.slice(0, 200)}`);
      }
      for (const { at, path } of changedFiles(STAMP, CACHES_AND_LOGS)) {
        // The kernel's clock for files lags by a few milliseconds.
        const suspects = [at, at + 10].map(
          (time) => starts.findLast((start) => start.at <= time)?.example,
        );
        if (!suspects.some((example) => isOwnState(example, path)))
          faults.push(`${suspects[1]} changed ${path}`);
      }
      expect(faults).toEqual([]);
      expect(sh(STATE)).toBe(before);
    },
  );
});
