import { quote } from 'shlex';
import type { Account } from '../host/accounts.ts';
import type { GateLayout } from '../runner/gate-layout.ts';

// The text of what `sudo39 install` writes.

/** Only settings that sudo-rs knows too, or its visudo would refuse the file. */
export function sudoersText({ name, uid }: Account, { gate, approver }: GateLayout, asksPassword: boolean): string {
  const user = /^[a-z_][a-z0-9_-]*$/.test(name) ? name : `#${uid}`;
  return `# Written by sudo39 install for ${name}. Remove it with sudo39 uninstall.
Defaults!${gate} env_reset, !use_pty, timestamp_timeout=0
Defaults!${approver} env_reset, timestamp_timeout=0
${user} ALL=(root) ${asksPassword ? 'PASSWD' : 'NOPASSWD'}: ${gate} ""
${user} ALL=(root) PASSWD: ${approver}
`;
}

/** `role` is the rest of the runner's command line, in shell syntax. */
function starter(node: string, runner: string, role: string): string {
  return `#!/bin/sh
# Node runs as a child, out of reach of the signals that sudo relays from the user: USR1 would open a debugger.
# Should one open all the same, its address goes to stderr alone, which nobody sees.
trap '' USR1 TSTP
umask 022
cd / || exit 2
/usr/bin/env -i SUDO_USER="$SUDO_USER" SUDO_UID="$SUDO_UID" \\
  ${quote(node)} --openssl-config=/dev/null --inspect-publish-uid=stderr ${quote(runner)} ${role} 2>/dev/null
exit
`;
}

export function starters(user: string, node: string, runner: string): Record<'gate' | 'approve', string> {
  return { gate: starter(node, runner, 'gate'), approve: starter(node, runner, `approve ${quote(user)} "$@"`) };
}
