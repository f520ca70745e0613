import type { Mode } from '../../core/policy/modes.ts';
import { type Deny, deny } from '../../core/policy/verdict.ts';
import type { Settings } from '../settings/settings.ts';
import { alreadyElevated } from './already-root.ts';
import type { Launcher } from './launcher.ts';
import { osascript } from './macos/osascript.ts';
import { doas } from './unix/doas.ts';
import { pkexec } from './unix/pkexec.ts';
import { sudo } from './unix/sudo.ts';
import { gsudo, windowsSudo } from './windows/sudo-programs.ts';
import { isElevatedOnWindows } from './windows/system.ts';
import { uac } from './windows/uac.ts';

// Knows which launchers each operating system has, such as sudo, pkexec or UAC, and picks those to
// try where the gate is not used. A request's `mode` names one launcher, or is `auto`.

/** An operating system, and its ways to get elevated rights. */
interface System {
  name: string;
  /** The launcher for each mode, in the order in which `auto` prefers them. */
  launchers: Partial<Record<Mode, Launcher>>;
  /** Whether `auto` tries the next launcher when one cannot run the command. */
  fallsBack?: boolean;
}

const SYSTEMS: Partial<Record<NodeJS.Platform, System>> = {
  linux: { name: 'Linux', launchers: { sudo, doas, pkexec }, fallsBack: true },
  darwin: { name: 'macOS', launchers: { macos_osascript: osascript, sudo } },
  win32: { name: 'Windows', launchers: { windows_uac: uac, gsudo, windows_sudo: windowsSudo } },
};

/** The system that we run on. Any other Unix gets sudo and doas. */
export const system: System = SYSTEMS[process.platform] ?? {
  name: process.platform,
  launchers: { sudo, doas },
  fallsBack: true,
};

/** Whether this process already runs as root, or as an administrator. */
export function isElevated(): boolean {
  return process.platform === 'win32' ? isElevatedOnWindows() : process.geteuid?.() === 0;
}

/** The modes that this system has, and that SUDO39_ALLOWED_MODES admits. */
function usableModes({ allowedModes }: Settings): Mode[] {
  return (Object.keys(system.launchers) as Mode[]).filter((mode) => allowedModes.includes(mode));
}

/** Why a request cannot use this mode here. Undefined if it can. */
export function modeDenial(mode: Mode, settings: Settings): Deny | undefined {
  if (process.platform === 'win32' && process.arch === 'ia32') {
    const message =
      'A 32-bit Node sees another System32 than an elevated process does, so the file checked might not be the file run.';
    return deny({ code: 'unavailable', message, hint: 'Run sudo39 with a 64-bit Node.' });
  }
  const usable = usableModes(settings);
  const isUsable = mode === 'auto' ? usable.length > 0 : usable.includes(mode);
  if (isUsable) return undefined;
  const hint =
    usable.length > 0
      ? `Use auto, or one of: ${usable.join(', ')}.`
      : 'The user must correct SUDO39_ALLOWED_MODES.';
  if (mode === 'auto' || mode in system.launchers) {
    return deny({
      code: 'mode_not_allowed',
      message: `SUDO39_ALLOWED_MODES does not admit mode ${mode} on this host.`,
      hint,
    });
  }
  return deny(
    { code: 'unavailable', message: `mode ${mode} is not available on ${system.name}.`, hint },
    { status: 'invalid' },
  );
}

/** The launchers to try for a mode, in order. */
export function launchersFor(mode: Mode, settings: Settings): Launcher[] {
  // On Unix, a launcher that is asked for by name is used even by root.
  const maySkipLauncher = mode === 'auto' || process.platform === 'win32';
  if (maySkipLauncher && isElevated()) return [alreadyElevated];

  const candidates = mode === 'auto' ? usableModes(settings) : [mode];
  const modes = system.fallsBack ? candidates : candidates.slice(0, 1);
  return modes.flatMap((usable) => system.launchers[usable] ?? []);
}
