import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readOptions } from '../options.ts';
import { firstNames, nameOf } from '../words.ts';
import { noChange, onlyShows, pathExists, unknownUse, willFail } from './common.ts';
import { shutdownEffect } from './power.ts';
import { bootEffect, isBootVerb } from './unit-boot.ts';
import { JOB_VERBS, jobsEffect } from './unit-jobs.ts';
import { hasSystemd, unitsNamed, wordsOf } from './units.ts';

// Predicts `systemctl` and `service`, for the question that a person is asked. This file reads the
// arguments. unit-jobs.ts works out starting and stopping, and unit-boot.ts enabling and masking.

/**
 * The options that we understand, for `readOptions`: `|` joins spellings, and `=` takes a value.
 */
const COMMON_OPTIONS = 'now quiet|q no-pager no-block no-ask-password system';
/** Further options, which we accept only with a verb that changes nothing. */
const DISPLAY_OPTIONS =
  'all|a full|l no-legend plain value failed type|t= state= property|p= lines|n=';
/** The verbs that show only names and states. */
const STATE_VERB =
  /^(is-(active|enabled|failed|system-running)|list-(units|unit-files|timers|sockets|jobs|dependencies)|get-default)$/;
const NO_SYSTEMD = 'systemd is not running here';

/**
 * The full name of the unit that an argument means. Throws `Unknown` for a pattern, a path or a
 * template, and for a unit that stands for a mount, a device or a state of the machine.
 */
function unitName(word: string): string {
  const isPlainName = /^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(word);
  const isOtherKind = /\.(target|(auto)?mount|swap|device|slice|scope)$/.test(word);
  if (!isPlainName || isOtherKind)
    throw new Unknown(
      `sudo39 knows services, sockets, timers and paths by name, and not ${nameOf(word)}`,
    );
  return /\.(service|socket|timer|path)$/.test(word) ? word : `${word}.service`;
}

function daemonReloadEffect(): Effect {
  if (!hasSystemd()) return noChange(NO_SYSTEMD);
  return {
    kind: 'changes',
    summary: 'makes systemd read its unit files again, and restarts nothing',
    isRestart: true,
  };
}

/** What a `systemctl` command would do. Throws `Unknown` if we cannot tell. */
export function systemctl(command: Invocation): Effect {
  const { operands } = readOptions(command.args, `${COMMON_OPTIONS} ${DISPLAY_OPTIONS}`);
  const [verb = 'list-units', ...words] = operands;
  if (STATE_VERB.test(verb)) return onlyShows('the state of units');
  if (/^(status|show|cat)$/.test(verb)) {
    const what = verb === 'status' ? 'the state and latest log lines' : 'the settings';
    return { kind: 'reads', summary: `shows ${what} of units` };
  }

  // This second reading throws `Unknown` for a display option.
  const isNow = readOptions(command.args, COMMON_OPTIONS).has('now');
  const isBareShutdown = /^(reboot|poweroff|halt)$/.test(command.args.join());
  if (isBareShutdown && hasSystemd()) return shutdownEffect(verb === 'reboot');
  if (verb === 'daemon-reload' && words.length === 0) return daemonReloadEffect();

  const isKnownVerb = isBootVerb(verb) || JOB_VERBS.has(verb);
  if (words.length === 0 || !isKnownVerb) throw unknownUse(command);

  const names = [...new Set(words.map(unitName))];
  if (isBootVerb(verb)) return bootEffect(command, verb, names, isNow);
  if (!hasSystemd()) return noChange(NO_SYSTEMD);
  return jobsEffect(command, verb, unitsNamed(command, names));
}

/**
 * What `service NAME VERB` would do. Where systemd runs, `service` hands the common verbs to it.
 * All else goes to a script in /etc/init.d, which we cannot predict.
 */
export function service(command: Invocation): Effect {
  const [name = '', verb = '', ...others] = command.args;
  // A dot must begin a version, as in `php8.2-fpm`, and not a suffix such as `.socket`.
  const isPlainName = /^\w[\w@-]*(\.\d[\w-]*)*$/.test(name);
  const isCommonVerb = /^(start|stop|restart|reload|status)$/.test(verb);
  if (others.length > 0 || !isPlainName || !isCommonVerb) throw unknownUse(command);

  const hasScript = pathExists(`/etc/init.d/${name}`);
  const mayRunScript = new Unknown(`it may run the script /etc/init.d/${name}`);
  // Only Debian's `service` prefers the unit to the script.
  if (hasScript && !(hasSystemd() && pathExists('/etc/debian_version'))) throw mayRunScript;
  if (!hasSystemd()) return willFail(`there is no service ${nameOf(name)}`);
  if (verb === 'status') return systemctl({ ...command, args: [verb, name] });

  const units = unitsNamed(command, [unitName(name)]);
  const cannotReload = units.some((unit) => unit.get('CanReload') !== 'yes');
  if (hasScript && verb === 'reload' && cannotReload) throw mayRunScript;

  const sockets = units
    .flatMap((unit) => wordsOf(unit, ['TriggeredBy']))
    .filter((trigger) => trigger.endsWith('.socket'));
  const startsOrStops = verb === 'start' || verb === 'stop';
  if (sockets.length > 0 && startsOrStops)
    throw new Unknown(`service may ${verb} ${firstNames(sockets)} too`);
  return jobsEffect(command, verb, units);
}
