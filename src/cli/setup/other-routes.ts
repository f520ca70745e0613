import { readFileSync } from 'node:fs';
import { gateLayout, namesGate } from '../../core/gate/layout.ts';
import { toolOutput } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import { passwordlessCommands, sudoListing } from '../../core/sudo/listing.ts';
import { clip, escapeForTerminal } from '../../core/text.ts';

const GROUPS_WITH_ROOT = ['docker', 'lxd', 'incus-admin', 'libvirt', 'disk'];

/** What sudoers lets the user run with no password, apart from the gate. */
export function passwordlessBesidesGate(listing: string, user: string): string[] {
  return passwordlessCommands(listing).filter((command) => !namesGate(command, gateLayout(user)));
}

function sudoRoutes(commands: string[]): string[] {
  return commands.length > 0
    ? [
        `sudoers lets them run ${clip(escapeForTerminal(commands.join(', ')), 200)} with no password`,
      ]
    : [];
}

/** The user's ways to root that need no password and do not pass the gate. Not exhaustive. */
export async function otherRoutes(user: string): Promise<string[]> {
  const groups = toolOutput('id', ['-Gn', user])?.trim().split(' ') ?? [];
  const identities = [user, ...groups.map((group) => `:${group}`)];
  const doasRules = orUndefined(() => readFileSync('/etc/doas.conf', 'utf8'))?.split('\n') ?? [];
  const hasDoas = doasRules.some(
    (line) =>
      /^\s*permit\b.*\bnopass\b/.test(line) &&
      line
        .split(/\s+as\s|\s+cmd\s|#/)[0]
        ?.split(/\s+/)
        .some((word) => identities.includes(word)),
  );
  return [
    ...sudoRoutes(passwordlessBesidesGate(await sudoListing(user), user)),
    ...(hasDoas ? ['/etc/doas.conf has a nopass rule for them'] : []),
    ...groups
      .filter((group) => GROUPS_WITH_ROOT.includes(group))
      .map((group) => `they are in the ${group} group, which amounts to root`),
  ];
}

export function routeWarning(user: string, route: string): string {
  return `${user} can get round the gate: ${route}. While that way leads to root, the gate protects nothing.`;
}
