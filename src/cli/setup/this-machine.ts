import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { toolOutput } from '../../core/host/accounts.ts';
import { currentCaller } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import { presetsForThisSystem, shippedPresets } from '../../server/policy/presets.ts';
import { CLIENT_NAMES, CLIENTS, type ClientName } from './clients.ts';

// What `init` recommends, from what is installed here.

/** A preset whose rules also name common programs fits only where its own is. */
const KEY_PROGRAMS: Record<string, string[]> = {
  systemd: ['systemctl'],
  apt: ['apt-get'],
  dnf: ['dnf', 'dnf5', 'yum'],
  containers: ['docker', 'podman', 'lxc', 'lxc-ls', 'virsh', 'crictl'],
};

export function fittingPresets(): string[] {
  const presets = shippedPresets();
  return presetsForThisSystem().filter((name) => {
    const programs =
      KEY_PROGRAMS[name] ??
      presets[name]?.allow?.flatMap(({ command }) => command?.[0] ?? []) ??
      [];
    return (
      programs.length === 0 ||
      programs.some(
        (program) => typeof program === 'string' && resolveProgram(program, currentCaller()),
      )
    );
  });
}

export function programOnPath(name: string): string | undefined {
  const endings = process.platform === 'win32' ? ['.exe', '.cmd'] : [''];
  return (process.env.PATH ?? '')
    .split(delimiter)
    .filter((directory) => isAbsolute(directory))
    .flatMap((directory) => endings.map((ending) => join(directory, name + ending)))
    .find((path) => existsSync(path));
}

/** A client that is not on the PATH shows by its settings. */
export function installedClients(): ClientName[] {
  return CLIENT_NAMES.filter((name) => {
    const { program, entry } = CLIENTS[name];
    return (program && programOnPath(program)) || existsSync(entry().file);
  });
}

/** Those that someone may want restarted: not systemd's own, and no templates. */
export function ownServices(): string[] {
  const listing =
    toolOutput('systemctl', [
      'list-unit-files',
      '--type=service',
      '--state=enabled,disabled',
      '--no-legend',
    ]) ?? '';
  const names = [...listing.matchAll(/^([\w.-]+)\.service /gm)].map(([, name]) => name as string);
  return names
    .filter((name) => !/^(systemd-|console-|debug-shell|e2scrub|keyboard-setup)/.test(name))
    .sort();
}
