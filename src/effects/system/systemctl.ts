import { lstatSync } from 'node:fs';
import { traceFile } from '../../core/host/trace.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readOptions } from '../options.ts';
import { firstNames, nameOf } from '../words.ts';
import { ask, fails, isThere, looks, nothing, systemFile, unreadForm } from './common.ts';
import { endsMachine } from './power.ts';
import { dangersOfJobs, NETWORK_UNIT, rootShellDangers, SSH_UNIT } from './unit-dangers.ts';
import { JOBS, jobsEffect } from './unit-jobs.ts';
import { whatRuns } from './unit-programs.ts';
import { hasSystemd, listOf, unitsNamed } from './units.ts';

const PLAIN = 'now quiet|q no-pager no-block no-ask-password system';
const FOR_LOOKING = 'all|a full|l no-legend plain value failed type|t= state= property|p= lines|n=';
const LOOKING =
  /^(is-(active|enabled|failed|system-running)|list-(units|unit-files|timers|sockets|jobs|dependencies)|get-default)$/;
const NO_SYSTEMD = 'systemd is not running here';

/** No pattern, path or template, and no kind of unit that stands for a mount, a device or a state of the machine. */
function unitName(word: string): string {
  if (
    !/^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(word) ||
    /\.(target|(auto)?mount|swap|device|slice|scope)$/.test(word)
  )
    throw new Unknown(
      `sudo39 knows services, sockets, timers and paths by name, and not ${nameOf(word)}`,
    );
  return /\.(service|socket|timer|path)$/.test(word) ? word : `${word}.service`;
}

function fileState(command: Invocation, name: string): string {
  const { text, stderr } = ask(command, 'systemctl', ['is-enabled', '--', name]);
  return text.trim() || (/No such file/.test(stderr) ? 'not-found' : 'unclear');
}

const AT_BOOT = new Map([
  ['enable', { from: 'disabled', to: 'enabled', words: 'enables % at boot' }],
  ['disable', { from: 'enabled', to: 'disabled', words: 'disables % at boot' }],
  [
    'mask',
    {
      from: 'enabled disabled static not-found',
      to: 'masked',
      words: 'masks %, so that nothing can start it',
    },
  ],
  ['unmask', { from: 'masked', to: 'enabled disabled static not-found', words: 'unmasks %' }],
]);

function enablingDangers(command: Invocation, names: string[]): string[] {
  if (!hasSystemd()) return rootShellDangers(names);
  // systemd describes no template, only its instances.
  const units = unitsNamed(
    command,
    names.filter((name) => name !== '' && !name.includes('@.')),
  );
  return dangersOfJobs(command, { starts: units }).map(
    (danger) => `from the next boot on, ${danger}`,
  );
}

function bootDangers(command: Invocation, verb: string, names: string[]): string[] {
  if (verb === 'enable') return enablingDangers(command, names);
  if (verb === 'unmask') return [];
  if (names.some((name) => SSH_UNIT.test(name)))
    return ['SSH may not come back after the next boot.'];
  return names.some((name) => NETWORK_UNIT.test(name))
    ? ['the network may not come back after the next boot.']
    : [];
}

function bootEffect(command: Invocation, verb: string, names: string[], isNow: boolean): Effect {
  const { from = '', to = '', words = '' } = AT_BOOT.get(verb) ?? {};
  const states = names.map((name) => fileState(command, name));
  const having = (wanted: string) =>
    names.filter((_name, at) => wanted.split(' ').includes(states[at] as string));
  const [changed, missing] = [having(from), having('not-found')];
  if (
    verb === 'enable' ? missing.length > 0 : verb === 'disable' && missing.length === names.length
  )
    return nothing(`${firstNames(missing)} does not exist`);
  if (verb === 'enable' && having('masked').length > 0)
    return fails(`${firstNames(having('masked'))} is masked`);
  const isOwnFile = (name: string) =>
    lstatSync(`/etc/systemd/system/${name}`, { throwIfNoEntry: false });
  if (
    changed.length + having(to).length < names.length ||
    (verb === 'mask' && changed.some(isOwnFile))
  )
    throw new Unknown(
      `sudo39 cannot tell what ${verb} does with how ${firstNames(names)} is installed`,
    );
  const units = hasSystemd() ? unitsNamed(command, names) : [];
  if (
    isNow &&
    (units.length === 0 ||
      verb === 'unmask' ||
      units.some((unit) => unit.get('NeedDaemonReload') === 'yes'))
  )
    throw new Unknown('sudo39 cannot tell what --now starts or stops here');
  const files = verb.endsWith('able')
    ? units.flatMap((unit) => listOf(unit, ['FragmentPath', 'DropInPaths']))
    : [];
  const open = files.find((path) => traceFile(path, command.caller).safety.is !== 'safe');
  if (open)
    throw new Unknown(
      `the agent may be able to change ${nameOf(open)}, and so what is enabled and run`,
    );
  const also = files
    .flatMap((path) => systemFile(path).match(/(?<=^Also=).*/gm) ?? [])
    .flatMap((line) => line.split(' '));
  const now = isNow ? jobsEffect(command, verb === 'enable' ? 'start' : 'stop', units) : undefined;
  const acts = now?.targets ? now : undefined;
  const atBoot =
    verb === 'enable' && changed.length > 0 ? whatRuns(command, units, units, false) : undefined;
  const boot =
    changed.length > 0
      ? words.replace('%', () => firstNames(changed))
      : `leaves ${firstNames(names)} ${states.every((state) => state === 'masked') ? 'masked' : verb === 'unmask' ? 'unmasked' : to}`;
  return {
    ...acts,
    kind: 'changes',
    summary: acts ? `${acts.summary}, and ${boot}` : boot,
    dangers: acts?.dangers?.length
      ? acts.dangers
      : bootDangers(command, verb, [...changed, ...also]),
    shown: [
      ...(also.length > 0 ? [`Its unit file does the same to ${firstNames(also)}.`] : []),
      ...((acts ?? atBoot)?.shown ?? []),
    ],
    marks: [
      ...[...changed, ...also].map((name) => `${verb} ${name}`),
      ...((acts ?? atBoot)?.marks ?? []),
    ],
    mayRunAgentsCode: (acts ?? atBoot)?.mayRunAgentsCode,
    targets: { units: [...new Set([...names, ...(acts?.targets?.units ?? [])])] },
  };
}

function unitsEffect(command: Invocation, verb: string, names: string[]): Effect {
  return hasSystemd() ? jobsEffect(command, verb, unitsNamed(command, names)) : nothing(NO_SYSTEMD);
}

export function systemctl(command: Invocation): Effect {
  const [verb = 'list-units', ...words] = readOptions(
    command.args,
    `${PLAIN} ${FOR_LOOKING}`,
  ).operands;
  if (LOOKING.test(verb)) return looks('the state of units');
  if (/^(status|show|cat)$/.test(verb))
    return {
      kind: 'reads',
      summary: `shows ${verb === 'status' ? 'the state and latest log lines' : 'the settings'} of units`,
    };
  const isNow = readOptions(command.args, PLAIN).has('now');
  if (/^(reboot|poweroff|halt)$/.test(command.args.join()) && hasSystemd())
    return endsMachine(verb === 'reboot');
  if (verb === 'daemon-reload' && words.length === 0) {
    if (!hasSystemd()) return nothing(NO_SYSTEMD);
    return {
      kind: 'changes',
      summary: 'makes systemd read its unit files again, and restarts nothing',
      isRestart: true,
    };
  }
  if (words.length === 0 || !(AT_BOOT.has(verb) || JOBS.has(verb))) throw unreadForm(command);
  const names = [...new Set(words.map(unitName))];
  return AT_BOOT.has(verb)
    ? bootEffect(command, verb, names, isNow)
    : unitsEffect(command, verb, names);
}

/** Where systemd runs, `service` hands these verbs to it. All else goes to a script in /etc/init.d. */
export function service(command: Invocation): Effect {
  const [word = '', verb = '', ...others] = command.args;
  if (
    others.length > 0 ||
    !/^\w[\w@-]*(\.\d[\w-]*)*$/.test(word) ||
    !/^(start|stop|restart|reload|status)$/.test(verb)
  )
    throw unreadForm(command);
  const hasScript = isThere(`/etc/init.d/${word}`);
  const script = new Unknown(`it may run the script /etc/init.d/${word}`);
  // Only Debian's prefers the unit to the script.
  if (hasScript && !(hasSystemd() && isThere('/etc/debian_version'))) throw script;
  if (!hasSystemd()) return fails(`there is no service ${nameOf(word)}`);
  if (verb === 'status') return systemctl({ ...command, args: [verb, word] });
  const units = unitsNamed(command, [unitName(word)]);
  if (hasScript && verb === 'reload' && units.some((unit) => unit.get('CanReload') !== 'yes'))
    throw script;
  const sockets = units
    .flatMap((unit) => listOf(unit, ['TriggeredBy']))
    .filter((name) => name.endsWith('.socket'));
  if (sockets.length > 0 && /^st/.test(verb))
    throw new Unknown(`service may ${verb} ${firstNames(sockets)} too`);
  return jobsEffect(command, verb, units);
}
