import { split } from 'shlex';
import { describe, expect, test } from 'vitest';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { matchRules } from '../../../src/core/policy/match-rules.ts';
import { policyOf } from '../../support/policy.ts';

describe.runIf(process.platform === 'linux')('the presets that only look', () => {
  const policy = policyOf(
    'presets = ["diagnostics", "disks", "servers", "security", "containers"]\nunmatched = "ask"',
  );
  const caller = { ...currentCaller(), hasWriteAccess: () => false };

  /** As if the program were installed. */
  function decisionOn(line) {
    const [command, ...args] = split(line);
    const program = { name: command.replace(/.*\//, ''), path: command, real: command };
    return matchRules(policy, { request: { command, args }, program, caller }).decision;
  }

  test.each([
    'ps -aef',
    'ps -fp1',
    'test -f /etc/shadow',
    'tac /var/log/syslog',
    'grep -r --include=*.log error /var/log',
    'grep -rn --include=*access* -e GET /var/log/nginx',
    'df -h /dev/sda1',
    'df -h /dev/mapper/vg0-root',
    'coredumpctl list',
    'ausearch -m avc -ts recent',
    '/usr/bin/lxc list --all-projects',
  ])('allow %s', (line) => {
    expect(decisionOn(line)).toBe('allow');
  });

  test.each([
    'pg_lsclusters -j',
    'pg_lsclusters --json',
    'ss -ti',
    'ss -tmi',
    '/usr/bin/lxc --all-projects list monitor',
    '/usr/bin/lxc --fast ls monitor',
    'postconf',
    'postconf -n',
    'postconf -P',
    'doveconf -n',
    'sshd -T',
    'testparm -s',
    'apachectl -S',
    'findmnt --fstab',
    'findmnt --verify --verbose',
    'ausearch -m TTY -i',
    'ausearch -m avc,user_tty',
    'ausearch -m 1319',
    'ausearch -k x -m TTY',
    'ausearch -i',
    'ausearch -ul 1000 -i',
    'aureport --tty',
    'ps -aefx',
    'grep -R --include=*.log error /var/log',
    'grep -r --include=*log error /var/log',
    'coredumpctl dump',
  ])('ask about %s', (line) => {
    expect(decisionOn(line)).toBe('ask');
  });
});
