import { lstatSync, readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import type { Environment } from '../../../core/host/environment.ts';
import { orUndefined } from '../../../core/problem.ts';
import { listProcesses } from '../../../core/process/processes.ts';

// Finds the variables that a graphical password prompt needs, such as DISPLAY. MCP clients often
// start a server without them. sudo.ts passes them to sudo's askpass helper.

const DESKTOP_VARIABLES = [
  'DISPLAY',
  'WAYLAND_DISPLAY',
  'XAUTHORITY',
  'DBUS_SESSION_BUS_ADDRESS',
  'XDG_RUNTIME_DIR',
];

/** Whether this process's user owns the path. */
function isOurs(path: string): boolean {
  return orUndefined(() => lstatSync(path).uid) === process.getuid?.();
}

/** The desktop variables among these entries, without empty ones. */
function pickDesktopVariables(entries: [string, string | undefined][]): Environment {
  return Object.fromEntries(
    entries.filter(([name, value]) => value && DESKTOP_VARIABLES.includes(name)),
  ) as Environment;
}

/** The variables with which a process was started. There are none if they cannot be read. */
function readEnvironment(pid: number): [string, string][] {
  const lines = orUndefined(() => readFileSync(`/proc/${pid}/environ`, 'utf8'))?.split('\0') ?? [];
  return lines.map((line) => [line.split('=', 1)[0] ?? '', line.slice(line.indexOf('=') + 1)]);
}

/**
 * The desktop variables of this user's processes above us, of which the nearest wins. The client
 * that left them out usually still has them itself.
 */
function fromAncestors(): Environment {
  const parents = new Map(listProcesses().map(({ pid, parent }) => [pid, parent]));
  let found: Environment = {};
  let pid: number | undefined = process.ppid;
  while (pid && isOurs(`/proc/${pid}`)) {
    found = { ...pickDesktopVariables(readEnvironment(pid)), ...found };
    pid = parents.get(pid);
  }
  return found;
}

/**
 * Guesses the variables from the desktop's sockets. Only those that this user owns count, since a
 * prompt on someone else's display would hand them the password.
 */
function fromOwnSockets(): Environment {
  const runtime = `/run/user/${process.getuid?.()}`;
  const findOwnEntry = (directory: string, name: RegExp) =>
    orUndefined(() => readdirSync(directory))?.find(
      (entry) => name.test(entry) && isOurs(`${directory}/${entry}`),
    );

  // The socket X0 is the display :0.
  const display = findOwnEntry('/tmp/.X11-unix', /^X\d+$/)?.replace('X', ':');
  if (!isOurs(runtime)) return pickDesktopVariables([['DISPLAY', display]]);

  // The X authority file, as GNOME and KDE name it.
  const authority = findOwnEntry(runtime, /^(\.mutter-Xwaylandauth\.|xauth_)/);
  return pickDesktopVariables([
    ['DISPLAY', display],
    ['XDG_RUNTIME_DIR', runtime],
    ['WAYLAND_DISPLAY', findOwnEntry(runtime, /^wayland-\d+$/)],
    ['XAUTHORITY', authority && `${runtime}/${authority}`],
    ['DBUS_SESSION_BUS_ADDRESS', findOwnEntry(runtime, /^bus$/) && `unix:path=${runtime}/bus`],
  ]);
}

/**
 * What an askpass helper needs to open a window. Our own variables win over any that were found.
 */
export function desktopEnvironment(): Environment {
  const found = process.platform === 'linux' ? { ...fromOwnSockets(), ...fromAncestors() } : {};
  return { HOME: homedir(), ...found, ...pickDesktopVariables(Object.entries(process.env)) };
}

/** A sentence to append to a hint if the environment names no display. Otherwise it is empty. */
export function missingDesktopHint(environment: Environment): string {
  if (process.platform !== 'linux' || environment.DISPLAY || environment.WAYLAND_DISPLAY) return '';
  return " No desktop was found, so the prompt may never have appeared: pass DISPLAY or WAYLAND_DISPLAY, XAUTHORITY and DBUS_SESSION_BUS_ADDRESS in the client's configuration.";
}
