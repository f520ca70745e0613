import { readFileSync } from 'node:fs';
import { gateLayout, namesGate } from '../../core/gate/layout.ts';
import { toolOutput } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import { passwordlessCommands, sudoListing } from '../../core/sudo/listing.ts';
import { clip, escapeForTerminal } from '../../core/text.ts';

// Finds a user's ways to root that do not pass the gate. While there is one, the gate protects
// nothing, so `install` and `doctor` warn of each.

const GROUPS_WITH_ROOT = ['docker', 'lxd', 'incus-admin', 'libvirt', 'disk'];

/** What sudoers lets the user run with no password, apart from the gate. */
export function passwordlessBesidesGate(listing: string, user: string): string[] {
  return passwordlessCommands(listing).filter((command) => !namesGate(command, gateLayout(user)));
}

/** Whether a line of doas.conf lets one of these identities run something with no password. */
function isNopassRuleFor(line: string, identities: string[]): boolean {
  if (!/^\s*permit\b.*\bnopass\b/.test(line)) return false;
  // A rule is `permit OPTIONS IDENTITY [as TARGET] [cmd COMMAND]`, and may end in a comment.
  const [upToIdentity = ''] = line.split(/\s+as\s|\s+cmd\s|#/);
  return upToIdentity.split(/\s+/).some((word) => identities.includes(word));
}

/** The user's ways to root that need no password and do not pass the gate. Not exhaustive. */
export async function otherRoutes(user: string): Promise<string[]> {
  const groups = toolOutput('id', ['-Gn', user])?.trim().split(' ') ?? [];
  // doas.conf writes a group with a colon before its name.
  const identities = [user, ...groups.map((group) => `:${group}`)];
  const doasRules = orUndefined(() => readFileSync('/etc/doas.conf', 'utf8'))?.split('\n') ?? [];
  const sudoCommands = passwordlessBesidesGate(await sudoListing(user), user);

  const routes: string[] = [];
  if (sudoCommands.length > 0) {
    const list = clip(escapeForTerminal(sudoCommands.join(', ')), 200);
    routes.push(`sudoers lets them run ${list} with no password`);
  }
  if (doasRules.some((line) => isNopassRuleFor(line, identities)))
    routes.push('/etc/doas.conf has a nopass rule for them');
  for (const group of groups) {
    if (GROUPS_WITH_ROOT.includes(group))
      routes.push(`they are in the ${group} group, which amounts to root`);
  }
  return routes;
}

export function routeWarning(user: string, route: string): string {
  return `${user} can get round the gate: ${route}. While that way leads to root, the gate protects nothing.`;
}
