import { lstatSync, readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import type { Environment } from '../../../core/host/environment.ts';
import { orUndefined } from '../../../core/problem.ts';
import { listProcesses } from '../../../core/process/processes.ts';

const DESKTOP_VARIABLES = [
  'DISPLAY',
  'WAYLAND_DISPLAY',
  'XAUTHORITY',
  'DBUS_SESSION_BUS_ADDRESS',
  'XDG_RUNTIME_DIR',
];

function isOurs(path: string): boolean {
  return orUndefined(() => lstatSync(path).uid) === process.getuid?.();
}

function desktopPart(entries: [string, string | undefined][]): Environment {
  return Object.fromEntries(
    entries.filter(([name, value]) => value && DESKTOP_VARIABLES.includes(name)),
  ) as Environment;
}

/** The client that stripped the variables usually still has them. */
function fromAncestors(): Environment {
  const parents = new Map(listProcesses().map(({ pid, parent }) => [pid, parent]));
  let found: Environment = {};
  for (
    let pid: number | undefined = process.ppid;
    pid && isOurs(`/proc/${pid}`);
    pid = parents.get(pid)
  ) {
    const lines =
      orUndefined(() => readFileSync(`/proc/${pid}/environ`, 'utf8'))?.split('\0') ?? [];
    found = {
      ...desktopPart(
        lines.map((line) => [line.split('=', 1)[0] ?? '', line.slice(line.indexOf('=') + 1)]),
      ),
      ...found,
    };
  }
  return found;
}

/** Only sockets that this user owns: a prompt on someone else's display would hand them the password. */
function fromOwnSockets(): Environment {
  const runtime = `/run/user/${process.getuid?.()}`;
  const ownIn = (directory: string, name: RegExp) =>
    orUndefined(() => readdirSync(directory))?.find(
      (entry) => name.test(entry) && isOurs(`${directory}/${entry}`),
    );
  const display = ownIn('/tmp/.X11-unix', /^X\d+$/)?.replace('X', ':');
  if (!isOurs(runtime)) return desktopPart([['DISPLAY', display]]);
  const authority = ownIn(runtime, /^(\.mutter-Xwaylandauth\.|xauth_)/);
  return desktopPart([
    ['DISPLAY', display],
    ['XDG_RUNTIME_DIR', runtime],
    ['WAYLAND_DISPLAY', ownIn(runtime, /^wayland-\d+$/)],
    ['XAUTHORITY', authority && `${runtime}/${authority}`],
    ['DBUS_SESSION_BUS_ADDRESS', ownIn(runtime, /^bus$/) && `unix:path=${runtime}/bus`],
  ]);
}

/** What an askpass helper needs to open a window. */
export function desktopEnvironment(): Environment {
  const found = process.platform === 'linux' ? { ...fromOwnSockets(), ...fromAncestors() } : {};
  return { HOME: homedir(), ...found, ...desktopPart(Object.entries(process.env)) };
}

export function missingDesktopHint(environment: Environment): string {
  if (process.platform !== 'linux' || environment.DISPLAY || environment.WAYLAND_DISPLAY) return '';
  return " No desktop was found, so the prompt may never have appeared: pass DISPLAY or WAYLAND_DISPLAY, XAUTHORITY and DBUS_SESSION_BUS_ADDRESS in the client's configuration.";
}
