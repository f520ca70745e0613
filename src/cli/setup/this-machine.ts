import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { toolOutput } from '../../core/host/accounts.ts';
import { currentCaller } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import { presetsForThisSystem, shippedPresets } from '../../server/policy/presets.ts';
import { CLIENT_NAMES, CLIENTS, type ClientName } from './clients.ts';

// Finds the programs, MCP clients and services that are installed here, so that `sudo39 init` can
// recommend presets and clients.

/**
 * The programs that show that a preset fits. These presets also have rules for programs that every
 * machine has, so their rules alone would not tell.
 */
const KEY_PROGRAMS: Record<string, string[]> = {
  systemd: ['systemctl'],
  apt: ['apt-get'],
  dnf: ['dnf', 'dnf5', 'yum'],
  containers: ['docker', 'podman', 'lxc', 'lxc-ls', 'virsh', 'crictl'],
};

/** Services that belong to the system itself, and that nobody would have an agent restart. */
const SYSTEM_SERVICE = /^(systemd-|console-|debug-shell|e2scrub|keyboard-setup)/;

/** The presets that name a program which is installed here, or that name no program at all. */
export function fittingPresets(): string[] {
  const presets = shippedPresets();
  const programsInRules = (name: string) =>
    presets[name]?.allow?.flatMap(({ command }) => command?.[0] ?? []) ?? [];
  const isInstalled = (program: unknown) =>
    typeof program === 'string' && resolveProgram(program, currentCaller());

  return presetsForThisSystem().filter((name) => {
    const programs = KEY_PROGRAMS[name] ?? programsInRules(name);
    return programs.length === 0 || programs.some(isInstalled);
  });
}

/** Where the user's PATH has this program. Relative entries of PATH are passed over. */
export function programOnPath(name: string): string | undefined {
  const endings = process.platform === 'win32' ? ['.exe', '.cmd'] : [''];
  return (process.env.PATH ?? '')
    .split(delimiter)
    .filter((directory) => isAbsolute(directory))
    .flatMap((directory) => endings.map((ending) => join(directory, name + ending)))
    .find((path) => existsSync(path));
}

/** The clients whose program is on the PATH, or whose settings file exists. */
export function installedClients(): ClientName[] {
  return CLIENT_NAMES.filter((name) => {
    const { program, entry } = CLIENTS[name];
    return (program && programOnPath(program)) || existsSync(entry().file);
  });
}

/** The services that someone may want an agent to restart, in alphabetical order. */
export function restartableServices(): string[] {
  const args = ['list-unit-files', '--type=service', '--state=enabled,disabled', '--no-legend'];
  // A line of the listing reads like `nginx.service  enabled  enabled`.
  const listing = toolOutput('systemctl', args) ?? '';
  // The pattern admits no `@`, which leaves templates out.
  const names = [...listing.matchAll(/^([\w.-]+)\.service /gm)].map(([, name]) => name as string);
  return names.filter((name) => !SYSTEM_SERVICE.test(name)).sort();
}
