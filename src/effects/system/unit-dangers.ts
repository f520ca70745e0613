import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { MACHINE_STOPS, NETWORK_CUT } from './common.ts';
import {
  commandLinesOf,
  hasSystemd,
  idsOf,
  isLoaded,
  type Jobs,
  NEEDS,
  reached,
  type Unit,
  unitsNamed,
} from './units.ts';

// The dangers of starting and stopping units. They follow from what a unit does, whichever verb sets it off.

export const SSH_UNIT = /^(sshd?|dropbear)(\.service|\.socket)?$/;
export const NETWORK_UNIT =
  /^(networking|network|NetworkManager|systemd-networkd|tailscaled|(ifup|wg-quick)@.*?)(\.service)?$/;
const ROOT_SHELL = 'it gives whoever is at the keyboard a root shell, with no password.';

const ENDING_VERB =
  '(soft-)?reboot|poweroff|halt|kexec|suspend(-then-hibernate)?|hibernate|hybrid-sleep|sleep|rescue|emergency|exit';
/** A verb of systemctl, or one of systemd's own units, that stops the machine. */
const ENDING = new RegExp(
  `^(systemd-)?(${ENDING_VERB}|shutdown|ctrl-alt-del|runlevel[016])(\\.target|\\.service)?$`,
);
const ENDING_ACTION = /^(reboot|poweroff|halt|kexec|exit|soft-reboot)/;
const ENDING_COMMANDS = [
  'reboot|poweroff|halt|shutdown(?! -c)|systemd-sleep|(tel)?init [016]',
  `systemctl( -\\S+| start| isolate)* (${ENDING_VERB})(\\.target)?`,
].join('|');
/** One of those commands at the start of a line, or where a shell would start one. */
const ENDING_LINE = new RegExp(
  `(^|sh -\\w*c |[;&|(] *|\\b(then|else|exec) )(\\S*/)?(${ENDING_COMMANDS})(?![\\w./-])`,
);

const runsEnding = (unit: Unit, commands: string[]) =>
  commandLinesOf(unit, commands).some((line) => ENDING_LINE.test(line));

const endsWhenDone = (unit: Unit) => ENDING_ACTION.test(unit.get('SuccessAction'));
const endsWhenStopped = (unit: Unit) =>
  endsWhenDone(unit) || runsEnding(unit, ['StopPre', 'Stop', 'StopPost']);

function endsWhenStarted(unit: Unit): boolean {
  const stopsByItself = unit.get('Type') === 'oneshot' && unit.get('RemainAfterExit') === 'no';
  if (stopsByItself && endsWhenStopped(unit)) return true;
  const isSystemdsOwn =
    ENDING.test(unit.id) && /^systemd-|\.target$|^(rescue|emergency)\./.test(unit.id);
  return (
    isSystemdsOwn ||
    endsWhenDone(unit) ||
    runsEnding(unit, ['Condition', 'StartPre', 'Start', 'StartPost'])
  );
}

const isWaiting = (unit: Unit) => !unit.isActive && isLoaded(unit);

/** These units, with all that they pull in, trigger or hand over to. */
function withAllTheyStart(command: Invocation, units: Unit[]): Unit[] {
  return [...units, ...reached(command, units, [...NEEDS, 'Triggers', 'OnSuccess'], isWaiting)];
}

export const rootShellDangers = (names: string[]) =>
  names.some((name) => /^debug-shell(\.service)?$/.test(name)) ? [ROOT_SHELL] : [];

export function dangersOfJobs(command: Invocation, jobs: Partial<Jobs>): string[] {
  const { starts = [], stops = [], restarts = [], reloads = [] } = jobs;
  const successors = reached(command, stops, ['OnSuccess'], isWaiting);
  const started = withAllTheyStart(command, [...starts, ...restarts, ...successors]);
  const endsMachine =
    started.some(endsWhenStarted) ||
    [...stops, ...restarts].some(endsWhenStopped) ||
    reloads.some((unit) => runsEnding(unit, ['Reload', 'ReloadPost']));
  return [
    ...(stops.some(({ id }) => SSH_UNIT.test(id))
      ? ['it stops SSH, so logging in may no longer work.']
      : []),
    ...(stops.some(({ id }) => NETWORK_UNIT.test(id)) ? [NETWORK_CUT] : []),
    ...(endsMachine ? [MACHINE_STOPS] : []),
    ...rootShellDangers(idsOf(started)),
  ];
}

const STARTING_VERB = /start$|enable$|^(isolate|preset|add-wants|add-requires|force-reload)$/;
const STOPPING_VERB = /^(stop|kill|disable|mask|freeze|force-stop)$/;
const RELOADING_VERB = /^(try-|force-)?reload/;

/** By its words alone: whether it may start, restart, reload or enable a unit. */
export function mayRunUnits({ name, args }: Invocation): boolean {
  const isForUnits = name === 'systemctl' || name === 'service';
  return isForUnits && args.some((word) => STARTING_VERB.test(word) || RELOADING_VERB.test(word));
}

/** What systemd tells of the words that may be units, where we do not know which of them are. */
function dangersOfWords(command: Invocation): string[] {
  const { args } = command;
  const has = (pattern: RegExp) => args.some((word) => pattern.test(word));
  const names = args.filter((word) => /^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(word));
  const units = unitsNamed(command, names).filter(isLoaded);
  const active = units.filter((unit) => unit.isActive);
  return dangersOfJobs(command, {
    starts: has(STARTING_VERB) ? units : [],
    stops: has(/^(stop|kill)$/) || (has(STOPPING_VERB) && has(/^--now$/)) ? active : [],
    restarts: has(/restart$|^force-reload$/) ? active : [],
    reloads: has(RELOADING_VERB) ? active : [],
  });
}

/** For a use that we cannot predict. */
export function unitDangers(command: Invocation): string[] {
  const { args } = command;
  const has = (pattern: RegExp) => args.some((word) => pattern.test(word));
  const [first = ''] = args.filter((word) => !word.startsWith('-'));
  if (ENDING.test(first) || (has(ENDING) && has(STARTING_VERB))) return [MACHINE_STOPS];
  if (first === 'isolate')
    return ['it stops every unit that the target does not need, which may include SSH.'];
  const told = hasSystemd() ? orUndefined(() => dangersOfWords(command)) : undefined;
  if (told?.length) return told;
  if (!has(STOPPING_VERB)) return has(STARTING_VERB) ? rootShellDangers(args) : [];
  if (has(/^(sshd?|dropbear)\b/)) return ['it may stop SSH, so that nobody could log in.'];
  return has(NETWORK_UNIT) || has(/^network(-online)?\.target$/) ? [NETWORK_CUT] : [];
}
