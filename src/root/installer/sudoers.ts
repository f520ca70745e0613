import { gateLayout } from '../../core/gate/layout.ts';
import type { Account } from '../../core/host/accounts.ts';
import { systemTool } from '../../core/host/programs.ts';
import { WITH_INPUT } from '../../core/process/lent-input.ts';
import { probe } from '../../core/process/probe.ts';
import { escapeForTerminal } from '../../core/text.ts';

// Writes the sudoers file of one user's gate, which lets that user start the gate and its approver.
// For those two commands alone, it also turns off each sudo setting of the host that would give the
// user control over them, or would keep them from working.

/**
 * Settings that every sudo knows. The first three keep variables such as LD_PRELOAD away from a
 * root process. The last keeps sudo from remembering a password.
 */
const ALWAYS = ['env_reset', '!env_keep', '!env_check', 'timestamp_timeout=0'];

/**
 * Settings that only some sudos know. One that does not know a setting would refuse the whole file,
 * and has no such feature to turn off, so the setting is left out there.
 */
const WHERE_KNOWN = [
  // These concern the root, directory and identity that a command starts with, and who is exempt
  // from passwords.
  '!runchroot',
  '!runcwd',
  '!stay_setuid',
  '!preserve_groups',
  '!exempt_group',
  // This one is turned on. Without it sudo adds the caller's umask to the one in sudoers, and the
  // user could choose the modes of the files that root makes.
  'umask_override',
  // These would keep the gate from starting or from running commands, or would end it early.
  '!requiretty',
  '!noexec',
  '!intercept',
  '!command_timeout',
  '!user_command_timeouts',
];

/** Whether this host's visudo accepts a line with these settings, without so much as a warning. */
async function isKnown(settings: string): Promise<boolean> {
  const visudo = systemTool('visudo') ?? 'false';
  // In the script, $0 is visudo and $1 is the settings.
  const script = 'echo "Defaults $1" | "$0" -c -f -';
  const { succeeded, stderr } = await probe('/bin/sh', ['-c', script, visudo, settings]);
  return succeeded && stderr === '';
}

async function knownSettings(): Promise<string[]> {
  if (await isKnown(WHERE_KNOWN.join(', '))) return WHERE_KNOWN;
  const known = await Promise.all(WHERE_KNOWN.map(isKnown));
  return WHERE_KNOWN.filter((_setting, index) => known[index]);
}

/**
 * Returns the text of the file. `asksPassword` makes sudo ask for one before it starts the gate.
 * `hasApproverLine` lets the user start the approver, which always takes their password.
 */
export async function sudoersText(
  { name, uid }: Account,
  asksPassword: boolean,
  hasApproverLine: boolean,
): Promise<string> {
  const { gate, approver } = gateLayout(name);
  // A name that sudoers might misread is written as #UID.
  const user = /^[a-z_][a-z0-9_-]*$/.test(name) ? name : `#${uid}`;
  const settings = [...ALWAYS, ...(await knownSettings())].join(', ');
  const approverLine = hasApproverLine ? `${user} ALL=(root) NOSETENV: PASSWD: ${approver}\n` : '';
  // Only the gate gets `!use_pty`, since it speaks frames on its streams and needs no terminal. The
  // approver does run on a terminal, so the host's choice of `use_pty` holds there.
  // In sudoers, "" after a command means that it may have no arguments.
  return `# Written by sudo39 install for ${escapeForTerminal(name)}. Remove it with sudo39 uninstall.
Defaults!${gate} ${settings}, !use_pty
Defaults!${approver} ${settings}
${user} ALL=(root) NOSETENV: ${asksPassword ? 'PASSWD' : 'NOPASSWD'}: ${gate} "", ${gate} ${WITH_INPUT}
${approverLine}`;
}
