import type { Mode } from '../config/modes.ts';
import type { Settings } from '../config/settings.ts';
import { type Deny, deny } from '../policy/verdict.ts';
import { alreadyElevated } from './already-root.ts';
import { doas } from './doas.ts';
import type { Launcher } from './launcher.ts';
import { osascript } from './osascript.ts';
import { pkexec } from './pkexec.ts';
import { sudo } from './sudo.ts';

/** This host's launchers, in the order that `auto` tries them. */
const LAUNCHERS: Partial<Record<Mode, Launcher>> = byPlatform();

function byPlatform(): Partial<Record<Mode, Launcher>> {
  if (process.platform === 'darwin') return { macos_osascript: osascript, sudo };
  return { sudo, doas, pkexec };
}

function usableModes({ allowedModes }: Settings): Mode[] {
  return (Object.keys(LAUNCHERS) as Mode[]).filter((mode) => allowedModes.includes(mode));
}

export function modeDenial(mode: Mode, settings: Settings): Deny | undefined {
  const usable = usableModes(settings);
  if (mode === 'auto' ? usable.length > 0 : usable.includes(mode)) return undefined;
  const hint =
    usable.length > 0 ? `Use auto, or one of: ${usable.join(', ')}.` : 'The user must correct SUDO39_ALLOWED_MODES.';
  if (mode === 'auto' || mode in LAUNCHERS) {
    return deny({
      code: 'mode_not_allowed',
      message: `SUDO39_ALLOWED_MODES does not admit mode ${mode} on this host.`,
      hint,
    });
  }
  const system = { linux: 'Linux', darwin: 'macOS', win32: 'Windows' }[process.platform as string] ?? process.platform;
  return deny(
    { code: 'unavailable', message: `mode ${mode} is not available on ${system}.`, hint },
    { status: 'invalid' },
  );
}

export function launchersFor(mode: Mode, settings: Settings): Launcher[] {
  if (mode === 'auto' && process.geteuid?.() === 0) return [alreadyElevated];
  // Only Linux has a fall-back. Elsewhere auto is the first mode that the settings admit.
  const automatic = usableModes(settings).slice(
    0,
    process.platform === 'darwin' || process.platform === 'win32' ? 1 : undefined,
  );
  return (mode === 'auto' ? automatic : [mode]).flatMap((usable) => LAUNCHERS[usable] ?? []);
}
