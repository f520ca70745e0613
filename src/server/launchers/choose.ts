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

interface System {
  name: string;
  /** In the order that `auto` goes by. */
  launchers: Partial<Record<Mode, Launcher>>;
  /** Whether `auto` goes on to the next when one cannot serve. */
  fallsBack?: boolean;
}

const SYSTEMS: Partial<Record<NodeJS.Platform, System>> = {
  linux: { name: 'Linux', launchers: { sudo, doas, pkexec }, fallsBack: true },
  darwin: { name: 'macOS', launchers: { macos_osascript: osascript, sudo } },
  win32: { name: 'Windows', launchers: { windows_uac: uac, gsudo, windows_sudo: windowsSudo } },
};

export const system: System = SYSTEMS[process.platform] ?? {
  name: process.platform,
  launchers: { sudo, doas },
  fallsBack: true,
};

export function isElevated(): boolean {
  return process.platform === 'win32' ? isElevatedOnWindows() : process.geteuid?.() === 0;
}

function usableModes({ allowedModes }: Settings): Mode[] {
  return (Object.keys(system.launchers) as Mode[]).filter((mode) => allowedModes.includes(mode));
}

export function modeDenial(mode: Mode, settings: Settings): Deny | undefined {
  if (process.platform === 'win32' && process.arch === 'ia32') {
    const message =
      'A 32-bit Node sees another System32 than an elevated process does, so the file checked might not be the file run.';
    return deny({ code: 'unavailable', message, hint: 'Run sudo39 with a 64-bit Node.' });
  }
  const usable = usableModes(settings);
  if (mode === 'auto' ? usable.length > 0 : usable.includes(mode)) return undefined;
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

export function launchersFor(mode: Mode, settings: Settings): Launcher[] {
  if ((mode === 'auto' || process.platform === 'win32') && isElevated()) return [alreadyElevated];
  const modes =
    mode === 'auto' ? usableModes(settings).slice(0, system.fallsBack ? undefined : 1) : [mode];
  return modes.flatMap((usable) => system.launchers[usable] ?? []);
}
