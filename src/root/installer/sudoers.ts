import { gateLayout } from '../../core/gate/layout.ts';
import type { Account } from '../../core/host/accounts.ts';
import { systemTool } from '../../core/host/programs.ts';
import { WITH_INPUT } from '../../core/process/lent-input.ts';
import { probe } from '../../core/process/probe.ts';
import { escapeForTerminal } from '../../core/text.ts';

// The drop-in undoes, for the gate and its approver alone, each host setting that would give the user a hold on them.

/** Without these, a variable that sudoers keeps, such as LD_PRELOAD, would reach a root process. */
const ALWAYS = ['env_reset', '!env_keep', '!env_check', 'timestamp_timeout=0'];

/** A sudo that does not know one of these would refuse the file, and has no such feature to undo. */
const WHERE_KNOWN = [
  ...[
    '!runchroot',
    '!runcwd',
    '!stay_setuid',
    '!preserve_groups',
    '!exempt_group',
    'umask_override',
  ],
  ...['!requiretty', '!noexec', '!intercept', '!command_timeout', '!user_command_timeouts'],
];

async function isKnown(settings: string): Promise<boolean> {
  const check = 'echo "Defaults $1" | "$0" -c -f -';
  const { succeeded, stderr } = await probe('/bin/sh', [
    '-c',
    check,
    systemTool('visudo') ?? 'false',
    settings,
  ]);
  return succeeded && stderr === '';
}

async function knownSettings(): Promise<string[]> {
  if (await isKnown(WHERE_KNOWN.join(', '))) return WHERE_KNOWN;
  const known = await Promise.all(WHERE_KNOWN.map(isKnown));
  return WHERE_KNOWN.filter((_setting, index) => known[index]);
}

export async function sudoersText(
  { name, uid }: Account,
  asksPassword: boolean,
  hasApproverLine: boolean,
): Promise<string> {
  const { gate, approver } = gateLayout(name);
  const user = /^[a-z_][a-z0-9_-]*$/.test(name) ? name : `#${uid}`;
  const settings = [...ALWAYS, ...(await knownSettings())].join(', ');
  const approverLine = hasApproverLine ? `${user} ALL=(root) NOSETENV: PASSWD: ${approver}\n` : '';
  return `# Written by sudo39 install for ${escapeForTerminal(name)}. Remove it with sudo39 uninstall.
Defaults!${gate} ${settings}, !use_pty
Defaults!${approver} ${settings}
${user} ALL=(root) NOSETENV: ${asksPassword ? 'PASSWD' : 'NOPASSWD'}: ${gate} "", ${gate} ${WITH_INPUT}
${approverLine}`;
}
