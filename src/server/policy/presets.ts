import apt from '../../../presets/apt.toml';
import chosenFiles from '../../../presets/chosen-files.toml';
import configFiles from '../../../presets/config-files.toml';
import containers from '../../../presets/containers.toml';
import diagnostics from '../../../presets/diagnostics.toml';
import disks from '../../../presets/disks.toml';
import dnf from '../../../presets/dnf.toml';
import firewall from '../../../presets/firewall.toml';
import interactive from '../../../presets/interactive.toml';
import macos from '../../../presets/macos.toml';
import network from '../../../presets/network.toml';
import publicFiles from '../../../presets/public-files.toml';
import security from '../../../presets/security.toml';
import servers from '../../../presets/servers.toml';
import systemd from '../../../presets/systemd.toml';
import windows from '../../../presets/windows.toml';
import type { Preset, Presets } from '../../core/policy/policy.ts';

// The presets that ship with sudo39: ready-made sets of rules that a policy can name. The build
// checks each TOML file, and turns it into the JSON text that is imported here.

const BY_SYSTEM = {
  linux: {
    diagnostics,
    'public-files': publicFiles,
    'chosen-files': chosenFiles,
    systemd,
    disks,
    network,
    firewall,
    servers,
    security,
    apt,
    dnf,
    containers,
    'config-files': configFiles,
    interactive,
  },
  darwin: { macos, interactive },
  win32: { windows },
};

const OF_ANOTHER_SYSTEM: Preset = {
  summary: 'It is for another operating system, and has no rules here.',
  offered: {},
};

/** Linux's presets serve on any Unix. `interactive` names no path, so it serves anywhere. */
function appliesHere(name: string): boolean {
  const isUnixPreset = process.platform !== 'win32' && Object.hasOwn(BY_SYSTEM.linux, name);
  return isUnixPreset || name === 'interactive' || presetsForThisSystem().includes(name);
}

/**
 * Every preset of this release, so that one policy loads anywhere. A preset for another system is
 * empty: its paths are not paths here, and `sc` or `log` is another program.
 */
export function shippedPresets(): Presets {
  const all = Object.values(BY_SYSTEM).flatMap((presets) => Object.entries(presets));
  return Object.fromEntries(
    all.map(([name, json]) => [name, appliesHere(name) ? JSON.parse(json) : OF_ANOTHER_SYSTEM]),
  );
}

/**
 * The presets that `sudo39 init` offers. `chosen-files` is not among them, since `sudo39 allow
 * --read` adds it along with its first path.
 */
export function presetsForThisSystem(): string[] {
  return Object.entries(BY_SYSTEM).flatMap(([system, presets]) =>
    system === process.platform
      ? Object.keys(presets).filter((name) => name !== 'chosen-files')
      : [],
  );
}
