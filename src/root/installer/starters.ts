import { quote } from 'shlex';

// The text of the shell scripts that start root's programs. sudo runs these, never Node itself, so
// that Node gets fixed options, and no variables but SUDO_USER and SUDO_UID. release.ts writes them
// to disk.

/**
 * Returns a script that runs `bundle` on `node`. `role` is the bundle's arguments, in shell syntax.
 * `installLine` is the command that repairs the install, which the script prints if Node has gone.
 */
function starter(node: string, bundle: string, role: string, installLine: string): string {
  const advice = `sudo39: the gate's Node, ${node}, is gone or does not start. With a Node that works, run: ${installLine}`;
  return `#!/bin/sh
# Node runs as a child, out of reach of the signals that sudo relays from the user: USR1 would open a debugger.
# Should one open all the same, its address goes to stderr alone, which nobody sees.
trap '' USR1 TSTP
# The umask is the one in sudoers, but never one that lets others write.
umask u+rwx,go-w
cd / || exit 2
/usr/bin/env -i SUDO_USER="$SUDO_USER" SUDO_UID="$SUDO_UID" \\
  ${quote(node)} --openssl-config=/dev/null --inspect-publish-uid=stderr ${quote(bundle)} ${role} 2>/dev/null
status=$?
# A Node that is missing, or lacks a library, ends with one of these. Its own words were thrown away above.
case $status in
  126 | 127 | 134) /usr/bin/env -i ${quote(node)} --version >/dev/null 2>&1 || printf '%s\\n' ${quote(advice)} >&2 ;;
esac
exit "$status"
`;
}

/** Returns the scripts of the release in the directory `release`, by file name. */
export function starters(
  user: string,
  node: string,
  release: string,
  installLine: string,
): Record<string, string> {
  const forUser = (role: string, bundle = 'approver') =>
    starter(node, `${release}/${bundle}.mjs`, `${role} ${quote(user)} "$@"`, installLine);
  return {
    // sudoers lets the user start the gate with no argument, or with one that names its other role.
    gate: starter(node, `${release}/runner.mjs`, `"\${1:-gate}"`, installLine),
    approve: forUser('approve'),
    // sudoers names none of the following, so the user has no right to start them.
    'set-policy': forUser('set-policy'),
    undo: forUser('undo', 'changes'),
    forget: forUser('forget', 'changes'),
  };
}

/**
 * Returns the script of `sudo39-approve`, which finds a user's gate and starts its approver through
 * sudo. The file is root's, so the agent cannot change it to collect the person's password.
 */
export function approveCommand(sudo: string): string {
  return `#!/bin/sh
# Written by sudo39 install. Starts the approver of a user's gate.
PATH=/usr/bin:/bin
own=$(id -un)
user=$own named=
case $1 in
  -h | --help) echo 'Usage: sudo39-approve [--user NAME] [--watch] [ID]'; exit ;;
  --user) user=$2 named=yes; shift; shift ;;
esac
[ -z "$NO_COLOR" ] || set -- --no-color "$@"
for release in /opt/sudo39/*/current; do
  [ "$(cat "$release/account" 2>/dev/null)" = "$user" ] || continue
  if [ "$user" = "$own" ] && [ -e "$release/no-approver-line" ]; then
    printf 'sudo39-approve: only an administrator can answer for %s, from their own account: sudo39-approve --user %s --watch\\n' "$user" "$user" >&2
    # The user may have become one since the install, which is for sudo to say.
    [ -n "$named" ] || exit 2
  fi
  exec ${quote(sudo)} -k -u root "$release/approve" "$@"
done
printf 'sudo39-approve: %s has no gate with a console. Name whose it is with --user NAME, or run sudo39 install again.\\n' "$user" >&2
exit 2
`;
}
