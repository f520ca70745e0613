import { orUndefined } from '../../core/problem.ts';
import { filesIn, readSystemFile } from './common.ts';

// Finds the ports on which sshd listens, so that firewalls.ts and ufw.ts can warn of a rule that
// would lock the administrator out.

export const SSH_CUT = 'it may block SSH, so that nobody could log in.';

/** Captures the port in `Port 22`, `ListenAddress host:22` or `ListenAddress [::1]:22`. */
const PORT_SETTING = /^\s*(?:Port[\s=]+|ListenAddress[\s=]+(?:\[.*\]|[^\s:]+):)(\d+)/gim;

/** The ports that sshd is set to listen on. 22 where we cannot tell. */
export function sshPorts(): number[] {
  const files = [
    '/etc/ssh/sshd_config',
    ...filesIn('/etc/ssh/sshd_config.d').filter((path) => path.endsWith('.conf')),
  ];
  const text = files.map((path) => orUndefined(() => readSystemFile(path)) ?? '').join('\n');
  const ports = [...text.matchAll(PORT_SETTING)];
  return ports.length > 0 ? ports.map(([, port]) => Number(port)) : [22];
}

/** Whether a list such as `22,80,8000:8100` includes the port. A range may also have a dash. */
export const includesPort = (list: string, port: number) =>
  list.split(',').some((part) => {
    const [low, high = low] = part.split(/[:-]/);
    return Number(low) <= port && port <= Number(high);
  });

/** Whether a list of ports, or the word `any` or `ssh`, covers a port of sshd's. */
export const includesSshPort = (list: string) =>
  /^(any|ssh)$/.test(list) || sshPorts().some((port) => includesPort(list, port));
