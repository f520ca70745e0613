import { orUndefined } from '../../core/problem.ts';
import { filesIn, systemFile } from './common.ts';

export const SSH_CUT = 'it may block SSH, so that nobody could log in.';

/** The ports that sshd is set to listen on. 22 where we cannot tell. */
export function sshPorts(): number[] {
  const files = [
    '/etc/ssh/sshd_config',
    ...filesIn('/etc/ssh/sshd_config.d').filter((path) => path.endsWith('.conf')),
  ];
  const text = files.map((path) => orUndefined(() => systemFile(path)) ?? '').join('\n');
  const ports = [
    ...text.matchAll(/^\s*(?:Port[\s=]+|ListenAddress[\s=]+(?:\[.*\]|[^\s:]+):)(\d+)/gim),
  ];
  return ports.length > 0 ? ports.map(([, port]) => Number(port)) : [22];
}

/** Whether a list such as `22,80,8000:8100` holds the port. */
export const holdsPort = (list: string, port: number) =>
  list.split(',').some((part) => {
    const [low, high = low] = part.split(/[:-]/);
    return Number(low) <= port && port <= Number(high);
  });

export const holdsSsh = (list: string) =>
  /^(any|ssh)$/.test(list) || sshPorts().some((port) => holdsPort(list, port));
