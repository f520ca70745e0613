import { traceFile } from '../../core/host/trace.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { firstNames, nameOf } from '../words.ts';
import { noChange, pathExists, queryTool, readSystemFile, willFail } from './common.ts';
import { dangersOfJobs, NETWORK_UNIT, rootShellDangers, SSH_UNIT } from './unit-dangers.ts';
import { jobsEffect } from './unit-jobs.ts';
import { inspectUnitPrograms } from './unit-programs.ts';
import { hasSystemd, isStale, type Unit, unitsNamed, wordsOf } from './units.ts';

// Predicts `systemctl enable`, `disable`, `mask` and `unmask`, which decide whether a unit starts
// at boot. systemctl.ts calls `bootEffect`, at the end.

/** What a verb does to a unit, in the states that `systemctl is-enabled` prints. */
interface Transition {
  /** The states that the verb changes. */
  from: string[];
  /** The states in which it has nothing to do. */
  to: string[];
  describe(names: string): string;
}

const UNMASKED = ['enabled', 'disabled', 'static', 'not-found'];

const TRANSITIONS = {
  enable: { from: ['disabled'], to: ['enabled'], describe: (names) => `enables ${names} at boot` },
  disable: {
    from: ['enabled'],
    to: ['disabled'],
    describe: (names) => `disables ${names} at boot`,
  },
  mask: {
    from: UNMASKED,
    to: ['masked'],
    describe: (names) => `masks ${names}, so that nothing can start it`,
  },
  unmask: { from: ['masked'], to: UNMASKED, describe: (names) => `unmasks ${names}` },
} satisfies Record<string, Transition>;

type BootVerb = keyof typeof TRANSITIONS;

export const isBootVerb = (verb: string): verb is BootVerb => Object.hasOwn(TRANSITIONS, verb);

/** What `systemctl is-enabled` says of a unit. That works even where systemd is not running. */
function fileState(command: Invocation, name: string): string {
  const { text, stderr } = queryTool(command, 'systemctl', ['is-enabled', '--', name]);
  return text.trim() || (/No such file/.test(stderr) ? 'not-found' : 'unclear');
}

function enablingDangers(command: Invocation, names: string[]): string[] {
  if (!hasSystemd()) return rootShellDangers(names);

  // systemd describes no template, such as `getty@.service`, but only its instances.
  const describable = names.filter((name) => name !== '' && !name.includes('@.'));
  const dangers = dangersOfJobs(command, { starts: unitsNamed(command, describable) });
  return dangers.map((danger) => `from the next boot on, ${danger}`);
}

/** The warnings about the next boot, once the verb has changed these units. */
function bootDangers(command: Invocation, verb: BootVerb, names: string[]): string[] {
  if (verb === 'enable') return enablingDangers(command, names);
  if (verb === 'unmask') return [];
  if (names.some((name) => SSH_UNIT.test(name)))
    return ['SSH may not come back after the next boot.'];
  if (names.some((name) => NETWORK_UNIT.test(name)))
    return ['the network may not come back after the next boot.'];
  return [];
}

/**
 * The units in these units' `Also=` settings, which are enabled or disabled with them. Throws
 * `Unknown` if the agent may be able to change a unit file.
 */
function findAlsoUnits(command: Invocation, units: Unit[]): string[] {
  const files = units.flatMap((unit) => wordsOf(unit, ['FragmentPath', 'DropInPaths']));
  const unsafeFile = files.find((path) => traceFile(path, command.caller).safety.is !== 'safe');
  if (unsafeFile)
    throw new Unknown(
      `the agent may be able to change ${nameOf(unsafeFile)}, and so what is enabled and run`,
    );
  return files
    .flatMap((path) => readSystemFile(path).match(/(?<=^Also=).*/gm) ?? [])
    .flatMap((line) => line.split(' '));
}

/** What `--now` would start or stop. Undefined if no unit would get a job. */
function nowEffect(command: Invocation, verb: BootVerb, units: Unit[]): Effect | undefined {
  const effect = jobsEffect(command, verb === 'enable' ? 'start' : 'stop', units);
  return effect.targets ? effect : undefined;
}

/** The summary for units that are all in the wanted state already. */
function describeUnchanged(verb: BootVerb, names: string[]): string {
  const state = { enable: 'enabled', disable: 'disabled', mask: 'masked', unmask: 'unmasked' }[
    verb
  ];
  return `leaves ${firstNames(names)} ${state}`;
}

/**
 * The effect of a command that would change the units in `changed`, and leave the rest of `names`.
 */
function transitionEffect(
  command: Invocation,
  verb: BootVerb,
  names: string[],
  changed: string[],
  isNow: boolean,
): Effect {
  const units = hasSystemd() ? unitsNamed(command, names) : [];
  const isNowUnclear = units.length === 0 || verb === 'unmask' || units.some(isStale);
  if (isNow && isNowUnclear)
    throw new Unknown('sudo39 cannot tell what --now starts or stops here');

  const also = verb === 'enable' || verb === 'disable' ? findAlsoUnits(command, units) : [];
  const affected = [...changed, ...also];
  const alsoNotes = also.length > 0 ? [`Its unit file does the same to ${firstNames(also)}.`] : [];

  // The question says what the units would run: now if they are started, and otherwise at boot.
  const now = isNow ? nowEffect(command, verb, units) : undefined;
  const enablesAny = verb === 'enable' && changed.length > 0;
  // `false` names the programs of `ExecStart`, and not those of `ExecReload`.
  const atBoot = enablesAny ? inspectUnitPrograms(command, units, units, false) : undefined;
  const programs = now ?? atBoot;

  const bootSummary =
    changed.length > 0
      ? TRANSITIONS[verb].describe(firstNames(changed))
      : describeUnchanged(verb, names);
  return {
    ...now,
    kind: 'changes',
    summary: now ? `${now.summary}, and ${bootSummary}` : bootSummary,
    dangers: now?.dangers?.length ? now.dangers : bootDangers(command, verb, affected),
    shown: [...alsoNotes, ...(programs?.shown ?? [])],
    // The facts that a yes is tied to.
    marks: [...affected.map((name) => `${verb} ${name}`), ...(programs?.marks ?? [])],
    mayRunAgentsCode: programs?.mayRunAgentsCode,
    targets: { units: [...new Set([...names, ...(now?.targets?.units ?? [])])] },
  };
}

/** The effect of `systemctl VERB NAMES`. `isNow` says that `--now` was given too. */
export function bootEffect(
  command: Invocation,
  verb: BootVerb,
  names: string[],
  isNow: boolean,
): Effect {
  const states = names.map((name) => fileState(command, name));
  const namesIn = (wanted: string[]) =>
    names.filter((_name, at) => wanted.includes(states[at] as string));

  // One missing unit stops `enable`. `disable` does nothing only if all are missing.
  const missing = namesIn(['not-found']);
  const isStoppedByMissing =
    (verb === 'enable' && missing.length > 0) ||
    (verb === 'disable' && missing.length === names.length);
  if (isStoppedByMissing) return noChange(`${firstNames(missing)} does not exist`);

  const masked = namesIn(['masked']);
  if (verb === 'enable' && masked.length > 0) return willFail(`${firstNames(masked)} is masked`);

  const { from, to } = TRANSITIONS[verb];
  const changed = namesIn(from);
  const hasOtherState = changed.length + namesIn(to).length < names.length;
  // A mask is a link in /etc/systemd/system, so a unit file of that name is in its way.
  const blocksMask = (name: string) => pathExists(`/etc/systemd/system/${name}`);
  if (hasOtherState || (verb === 'mask' && changed.some(blocksMask)))
    throw new Unknown(
      `sudo39 cannot tell what ${verb} does with how ${firstNames(names)} is installed`,
    );

  return transitionEffect(command, verb, names, changed, isNow);
}
