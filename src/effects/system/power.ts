import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { MACHINE_STOPS, unknownUse } from './common.ts';

// Predicts reboot, poweroff, halt and shutdown, and warns of `init` and `telinit`. index.ts lists
// them, and systemctl.ts uses the same effect for `systemctl reboot`.

/**
 * The warning for a command that cannot be predicted: the machine stops, unless it clearly does
 * not.
 */
export function powerDangers({ name, args }: Invocation): string[] {
  if (name.endsWith('init')) {
    // The runlevels for halting (0), a single user (1, s, S) and rebooting (6).
    const stopsMachine = args.some((word) => /^[016sS]$/.test(word));
    return stopsMachine ? [MACHINE_STOPS] : [];
  }
  const onlyCancelsOrShows = args.length === 1 && /^(-c|--help|--show)$/.test(args.join());
  return onlyCancelsOrShows ? [] : [MACHINE_STOPS];
}

export function shutdownEffect(isRestart: boolean): Effect {
  return {
    kind: 'changes',
    summary: isRestart
      ? 'restarts the machine now'
      : 'shuts the machine down now, until someone turns it on',
    dangers: [MACHINE_STOPS],
    stays: { undo: 'no', what: 'what was running is ended' },
  };
}

/** Predicts the plain commands that act at once. Throws `Unknown` for a delay or other options. */
export function power(command: Invocation): Effect {
  const line = [command.name, ...command.args].join(' ');
  if (/^(reboot|shutdown -r now)$/.test(line)) return shutdownEffect(true);
  if (/^(poweroff|halt|shutdown( -[hP])? now)$/.test(line)) return shutdownEffect(false);
  throw unknownUse(command);
}
