import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { MACHINE_STOPS, unreadForm } from './common.ts';

export function powerDangers({ name, args }: Invocation): string[] {
  if (name.endsWith('init'))
    return args.some((word) => /^[016sS]$/.test(word)) ? [MACHINE_STOPS] : [];
  return args.length === 1 && /^(-c|--help|--show)$/.test(args.join()) ? [] : [MACHINE_STOPS];
}

export function endsMachine(isRestart: boolean): Effect {
  return {
    kind: 'changes',
    summary: isRestart
      ? 'restarts the machine now'
      : 'shuts the machine down now, until someone turns it on',
    dangers: [MACHINE_STOPS],
    stays: { undo: 'no', what: 'what was running is ended' },
  };
}

export function power(command: Invocation): Effect {
  const line = [command.name, ...command.args].join(' ');
  if (/^(reboot|shutdown -r now)$/.test(line)) return endsMachine(true);
  if (/^(poweroff|halt|shutdown( -[hP])? now)$/.test(line)) return endsMachine(false);
  throw unreadForm(command);
}
