import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { MACHINE_STOPS, NETWORK_CUT } from './common.ts';
import {
  commandLinesOf,
  followLinks,
  hasSystemd,
  idsOf,
  isLoaded,
  isStartable,
  type Jobs,
  NEEDS,
  type Unit,
  unitsNamed,
} from './units.ts';

// Warns when starting or stopping systemd units would stop the machine, SSH or the network, or open
// a root shell. The warnings follow from what a unit does, whichever verb sets it off. The
// predictors of `systemctl` and `service` use them.

export const SSH_UNIT = /^(sshd?|dropbear)(\.service|\.socket)?$/;
export const NETWORK_UNIT =
  /^(networking|network|NetworkManager|systemd-networkd|tailscaled|(ifup|wg-quick)@.*?)(\.service)?$/;
const ROOT_SHELL = 'it gives whoever is at the keyboard a root shell, with no password.';

/**
 * The verbs of systemctl that stop the machine. In this file a shutdown is any of them, so it
 * includes a reboot, a suspend and rescue mode.
 */
const SHUTDOWN_VERB =
  '(soft-)?reboot|poweroff|halt|kexec|suspend(-then-hibernate)?|hibernate|hybrid-sleep|sleep|rescue|emergency|exit';
/** A verb of systemctl, or one of systemd's own units, that stops the machine. */
const SHUTDOWN_NAME = new RegExp(
  `^(systemd-)?(${SHUTDOWN_VERB}|shutdown|ctrl-alt-del|runlevel[016])(\\.target|\\.service)?$`,
);
/** The values of `SuccessAction=` that stop the machine. */
const SHUTDOWN_ACTION = /^(reboot|poweroff|halt|kexec|exit|soft-reboot)/;
/** The command lines that stop the machine. `shutdown -c` only cancels a shutdown. */
const SHUTDOWN_COMMANDS = [
  'reboot|poweroff|halt|shutdown(?! -c)|systemd-sleep|(tel)?init [016]',
  `systemctl( -\\S+| start| isolate)* (${SHUTDOWN_VERB})(\\.target)?`,
].join('|');
/** One of those commands at the start of a line, or where a shell would start one. */
const SHUTDOWN_LINE = new RegExp(
  `(^|sh -\\w*c |[;&|(] *|\\b(then|else|exec) )(\\S*/)?(${SHUTDOWN_COMMANDS})(?![\\w./-])`,
);

/** Whether one of the unit's `Exec` settings with these suffixes runs a shutdown command. */
const runsShutdown = (unit: Unit, suffixes: string[]) =>
  commandLinesOf(unit, suffixes).some((line) => SHUTDOWN_LINE.test(line));

const shutsDownWhenDone = (unit: Unit) => SHUTDOWN_ACTION.test(unit.get('SuccessAction'));
const shutsDownWhenStopped = (unit: Unit) =>
  shutsDownWhenDone(unit) || runsShutdown(unit, ['StopPre', 'Stop', 'StopPost']);

function shutsDownWhenStarted(unit: Unit): boolean {
  const stopsByItself = unit.get('Type') === 'oneshot' && unit.get('RemainAfterExit') === 'no';
  if (stopsByItself && shutsDownWhenStopped(unit)) return true;

  // Anyone may call a service `sleep`, so the name must also have the form of one of systemd's.
  const isSystemdsShutdownUnit =
    SHUTDOWN_NAME.test(unit.id) && /^systemd-|\.target$|^(rescue|emergency)\./.test(unit.id);
  return (
    isSystemdsShutdownUnit ||
    shutsDownWhenDone(unit) ||
    runsShutdown(unit, ['Condition', 'StartPre', 'Start', 'StartPost'])
  );
}

/** These units, with all that they pull in, trigger or hand over to. */
function withAllTheyStart(command: Invocation, units: Unit[]): Unit[] {
  return [
    ...units,
    ...followLinks(command, units, [...NEEDS, 'Triggers', 'OnSuccess'], isStartable),
  ];
}

/** The warning for starting or enabling systemd's debug shell, if it is among these unit names. */
export const rootShellDangers = (names: string[]) =>
  names.some((name) => /^debug-shell(\.service)?$/.test(name)) ? [ROOT_SHELL] : [];

/** The warnings for starting, stopping, restarting and reloading these units. */
export function dangersOfJobs(command: Invocation, jobs: Partial<Jobs>): string[] {
  const { starts = [], stops = [], restarts = [], reloads = [] } = jobs;
  // Stopping a unit starts those in its `OnSuccess=`.
  const successors = followLinks(command, stops, ['OnSuccess'], isStartable);
  const started = withAllTheyStart(command, [...starts, ...restarts, ...successors]);
  const stopsMachine =
    started.some(shutsDownWhenStarted) ||
    [...stops, ...restarts].some(shutsDownWhenStopped) ||
    reloads.some((unit) => runsShutdown(unit, ['Reload', 'ReloadPost']));

  const dangers: string[] = [];
  if (stops.some(({ id }) => SSH_UNIT.test(id)))
    dangers.push('it stops SSH, so logging in may no longer work.');
  if (stops.some(({ id }) => NETWORK_UNIT.test(id))) dangers.push(NETWORK_CUT);
  if (stopsMachine) dangers.push(MACHINE_STOPS);
  return [...dangers, ...rootShellDangers(idsOf(started))];
}

/**
 * The verbs that may start a unit, now or at boot. Some match by their ending, as `restart` does.
 */
const STARTING_VERB = /start$|enable$|^(isolate|preset|add-wants|add-requires|force-reload)$/;
const STOPPING_VERB = /^(stop|kill|disable|mask|freeze|force-stop)$/;
const RELOADING_VERB = /^(try-|force-)?reload/;

/** Whether a command may start, restart, reload or enable a unit, judged by its arguments alone. */
export function mayRunUnits({ name, args }: Invocation): boolean {
  const isForUnits = name === 'systemctl' || name === 'service';
  return isForUnits && args.some((word) => STARTING_VERB.test(word) || RELOADING_VERB.test(word));
}

/**
 * The warnings for a command that we cannot parse. Every argument that names a loaded unit counts
 * as an operand, and every one that looks like a verb counts as the verb.
 */
function dangersOfWords(command: Invocation): string[] {
  const { args } = command;
  const has = (pattern: RegExp) => args.some((word) => pattern.test(word));
  const names = args.filter((word) => /^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(word));
  const units = unitsNamed(command, names).filter(isLoaded);
  const active = units.filter((unit) => unit.isActive);
  const stopsNow = has(/^(stop|kill)$/) || (has(STOPPING_VERB) && has(/^--now$/));
  return dangersOfJobs(command, {
    starts: has(STARTING_VERB) ? units : [],
    stops: stopsNow ? active : [],
    restarts: has(/restart$|^force-reload$/) ? active : [],
    reloads: has(RELOADING_VERB) ? active : [],
  });
}

/** The warnings for a `systemctl` or `service` command whose effect cannot be predicted. */
export function unitDangers(command: Invocation): string[] {
  const { args } = command;
  const has = (pattern: RegExp) => args.some((word) => pattern.test(word));
  const [first = ''] = args.filter((word) => !word.startsWith('-'));
  if (SHUTDOWN_NAME.test(first) || (has(SHUTDOWN_NAME) && has(STARTING_VERB)))
    return [MACHINE_STOPS];
  if (first === 'isolate')
    return ['it stops every unit that the target does not need, which may include SSH.'];

  const dangersFromSystemd = hasSystemd() ? orUndefined(() => dangersOfWords(command)) : undefined;
  if (dangersFromSystemd?.length) return dangersFromSystemd;

  // systemd is absent or showed no danger, so go by the names alone.
  if (!has(STOPPING_VERB)) return has(STARTING_VERB) ? rootShellDangers(args) : [];
  if (has(/^(sshd?|dropbear)\b/)) return ['it may stop SSH, so that nobody could log in.'];
  return has(NETWORK_UNIT) || has(/^network(-online)?\.target$/) ? [NETWORK_CUT] : [];
}
