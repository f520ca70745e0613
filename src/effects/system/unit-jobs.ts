import { existsSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { firstNames, joined, nameOf } from '../words.ts';
import { noChange } from './common.ts';
import { dangersOfJobs } from './unit-dangers.ts';
import { inspectUnitPrograms } from './unit-programs.ts';
import {
  followLinks,
  idsOf,
  isActive,
  isLoaded,
  isStartable,
  type Jobs,
  NEEDS,
  type Unit,
  type UnitJob,
  unitsNamed,
  wordsOf,
} from './units.ts';

// Predicts what starting, stopping, restarting or reloading systemd units would do, with the jobs
// that systemd adds for their dependencies. systemctl.ts uses it, and so does the check of a
// permanent rule's risks. The entry point is `jobsEffect`, at the end.

/** The job that a verb gives a unit in each state. With none, the verb leaves the unit alone. */
interface JobByState {
  /** For a unit that is running and can reload. */
  reloadable?: UnitJob;
  /** For a unit that is running and cannot. */
  running?: UnitJob;
  stopped?: UnitJob;
}

export const JOB_VERBS = new Map<string, JobByState>([
  ['start', { stopped: 'starts' }],
  ['stop', { reloadable: 'stops', running: 'stops' }],
  ['restart', { reloadable: 'restarts', running: 'restarts', stopped: 'starts' }],
  ['try-restart', { reloadable: 'restarts', running: 'restarts' }],
  ['reload', { reloadable: 'reloads' }],
  ['reload-or-restart', { reloadable: 'reloads', running: 'restarts', stopped: 'starts' }],
  ['try-reload-or-restart', { reloadable: 'reloads', running: 'restarts' }],
]);

/** The order in which a summary names the jobs. */
const JOB_ORDER: UnitJob[] = ['stops', 'restarts', 'reloads', 'starts'];

/** The properties that name the units which are stopped or restarted along with a unit. */
const DEPENDENTS = ['RequiredBy', 'RequisiteOf', 'BoundBy', 'ConsistsOf'];

const canReload = (unit: Unit) => unit.isActive && unit.get('CanReload') === 'yes';
const isOneshot = (unit: Unit) => unit.get('Type') === 'oneshot';
const hasStopCommands = (unit: Unit) =>
  unit.get('ExecStop') !== '' || unit.get('ExecStopPost') !== '';

/** Builds a `Jobs` from the units for each kind of job. */
const byJob = (unitsFor: (job: UnitJob) => Unit[]) =>
  Object.fromEntries(JOB_ORDER.map((job) => [job, unitsFor(job)])) as Jobs;

function stateOf(unit: Unit): keyof JobByState {
  if (!unit.isActive) return 'stopped';
  return canReload(unit) ? 'reloadable' : 'running';
}

/** The job that the verb gives this unit, if any. Throws `Unknown` where systemd may refuse it. */
function jobOf(verb: string, unit: Unit): UnitJob | undefined {
  const job = JOB_VERBS.get(verb)?.[stateOf(unit)];
  if (!job) return undefined;

  const refuses = (what: string) => unit.get(`RefuseManual${what}`) === 'yes';
  // A unit that is missing or masked can still be stopped. Every other job needs its file.
  const lacksUnitFile = !isLoaded(unit) && job !== 'stops';
  if (refuses('Start') || refuses('Stop') || (unit.isActive && lacksUnitFile))
    throw new Unknown(`systemd may refuse this for ${nameOf(unit.id)}`);
  return lacksUnitFile ? undefined : job;
}

/** Why the verb gives this unit no job, as in "nginx.service is running already". */
function whyIdle(verb: string, unit: Unit): string {
  const name = nameOf(unit.id);
  if (unit.get('LoadState') === 'not-found') return `${name} does not exist`;
  if (unit.get('LoadState') === 'masked') return `${name} is masked`;
  if (!isLoaded(unit)) return `${name} has a faulty unit file`;
  if (!unit.isActive) return `${name} is not running`;
  return verb === 'start' ? `${name} is running already` : `${name} cannot reload`;
}

/**
 * Throws `Unknown` if a unit that is to start lacks a dependency, or conflicts with another of
 * them, since systemd then drops jobs. A `Requisite` must be running already.
 */
function checkNeeds(command: Invocation, launched: Unit[]): void {
  const linked = (properties: string[]) => [
    ...new Set(launched.flatMap((unit) => wordsOf(unit, properties))),
  ];
  const needed = linked(['Requires', 'BindsTo', 'Requisite']);
  const requisites = linked(['Requisite']);

  const isLacking = (unit: Unit) =>
    !unit.isActive && (!isLoaded(unit) || requisites.includes(unit.id));
  const [lacking] = unitsNamed(command, needed).filter(isLacking);
  if (lacking) throw new Unknown(`systemd may refuse, since ${whyIdle('', lacking)}`);

  const clash = linked(['Conflicts']).find((id) => idsOf(launched).includes(id));
  if (clash) throw new Unknown(`${nameOf(clash)} conflicts with another unit that it starts`);
}

/** The jobs that systemd adds to those asked for, because of dependencies and conflicts. */
function impliedJobs(command: Invocation, asked: Jobs): Jobs {
  const launched = [...asked.starts, ...asked.restarts];
  const restarts = followLinks(command, launched.filter(isActive), DEPENDENTS, isActive);
  const starts = followLinks(command, [...launched, ...restarts], NEEDS, isStartable);
  checkNeeds(command, [...launched, ...starts]);

  const conflicts = [...launched, ...starts].flatMap((unit) =>
    wordsOf(unit, ['Conflicts', 'ConflictedBy']),
  );
  const conflicting = unitsNamed(command, [...new Set(conflicts)]).filter(isActive);
  const stopLinks = [...DEPENDENTS, 'PropagatesStopTo'];
  const stops = followLinks(command, [...asked.stops, ...conflicting], stopLinks, isActive);

  const reloads = followLinks(command, asked.reloads, ['PropagatesReloadTo'], canReload);
  return { stops: [...conflicting, ...stops], restarts, reloads, starts };
}

/**
 * Whether the agent can change nothing that these units might start on a later day. That includes a
 * dependency that is running now, and the units in `OnFailure=` and `OnSuccess=`. The early boot
 * targets are left out, since they depend on half the machine.
 */
function areNeedsSafe(command: Invocation, running: Unit[]): boolean {
  const isFollowed = (unit: Unit) =>
    isLoaded(unit) && !/^(sysinit|basic)\.target$|\.(mount|slice|device)$/.test(unit.id);
  const needed = orUndefined(() =>
    followLinks(command, running, [...NEEDS, 'OnFailure', 'OnSuccess'], isFollowed),
  );
  // Needs that systemd cannot describe, or that are too many to follow, count as unsafe.
  if (needed === undefined) return false;
  return (
    orUndefined(() => inspectUnitPrograms(command, [], needed, false).mayRunAgentsCode) === false
  );
}

/** systemd forgets a transient unit when it stops, and cannot load one whose file has gone. */
function cannotStartAgain(unit: Unit): boolean {
  const file = unit.get('FragmentPath');
  const hasLostFile = file !== '' && !existsSync(file);
  return (
    unit.get('Transient') === 'yes' ||
    unit.get('RefuseManualStart') === 'yes' ||
    !isLoaded(unit) ||
    hasLostFile
  );
}

/**
 * What an undo could not put back, if anything. `runsUnknownWork` says that a oneshot service or a
 * program of the agent's would run, and we know nothing of what those do.
 */
function undoLimitOf(
  { stops, restarts, reloads }: Jobs,
  runsUnknownWork: boolean,
): Effect['stays'] {
  const lost = idsOf(stops.filter(cannotStartAgain));
  if (lost.length > 0) return { undo: 'no', what: `${firstNames(lost)} cannot be started again` };
  if (runsUnknownWork) return { undo: 'in part', what: 'what its programs do stays' };
  const restartsAndStops = stops.length > 0 && restarts.length + reloads.length > 0;
  return restartsAndStops
    ? { undo: 'in part', what: 'a restart or reload itself cannot be taken back' }
    : undefined;
}

/**
 * Whether the jobs restart or reload what is running, and anything that they start besides could be
 * stopped again without a trace.
 */
function isMereRestart(command: Invocation, { stops, restarts, reloads, starts }: Jobs): boolean {
  if (stops.length > 0 || restarts.length + reloads.length === 0) return false;
  return (
    !starts.some(isOneshot) &&
    inspectUnitPrograms(command, [], starts, false).unsafePaths.length === 0
  );
}

/** One phrase for each kind of job, as in "stops a.service". */
function describeJobs(jobs: Jobs): string[] {
  return JOB_ORDER.filter((job) => jobs[job].length > 0).map(
    (job) => `${job} ${firstNames(idsOf(jobs[job]))}`,
  );
}

/**
 * As in "restarts nginx.service (now running)". `idle` are those of the `units` that get no job.
 */
function summaryOf(verb: string, units: Unit[], asked: Jobs, idle: Unit[]): string {
  const [only] = units.length === 1 ? units : [];
  const state = only ? ` (now ${nameOf(only.get('SubState').replace('dead', 'stopped'))})` : '';

  // When one unit is refused, an older systemd goes on with the others, and a newer one does
  // nothing.
  const refused = idsOf(idle.filter((unit) => verb === 'reload' || !isLoaded(unit)));
  const proviso =
    refused.length > 0 ? `, unless systemd refuses it all because of ${firstNames(refused)}` : '';
  return joined(describeJobs(asked)) + state + proviso;
}

/** A note on the sockets, timers and paths that stay active, and can start a stopped unit again. */
function triggerNotes(command: Invocation, askedStops: Unit[], allStops: Unit[]): string[] {
  const names = askedStops.flatMap((unit) => wordsOf(unit, ['TriggeredBy']));
  const active = idsOf(unitsNamed(command, names).filter(isActive));
  const staying = active.filter((id) => !idsOf(allStops).includes(id));
  return staying.length > 0 ? [`It can be started again by ${firstNames(staying)}.`] : [];
}

/** A note if one of the units was skipped when it was last started. */
function conditionNotes(launched: Unit[]): string[] {
  const wasSkipped = (unit: Unit) =>
    !unit.isActive && unit.get('ConditionTimestamp') !== '' && unit.get('ConditionResult') === 'no';
  if (!launched.some(wasSkipped)) return [];
  return ['systemd skips a unit whose conditions are not met, as happened last time.'];
}

/** The effect of `systemctl VERB UNITS`, for a verb in `JOB_VERBS`. */
export function jobsEffect(command: Invocation, verb: string, units: Unit[]): Effect {
  const withJob = (job: UnitJob | undefined) => units.filter((unit) => jobOf(verb, unit) === job);
  const asked = byJob(withJob);
  const idle = withJob(undefined);
  const idleReasons = idle.map((unit) => whyIdle(verb, unit));
  if (idle.length === units.length) return noChange(joined(idleReasons));

  const implied = impliedJobs(command, asked);
  const all = byJob((job) => [...asked[job], ...implied[job]]);
  const eachJob = JOB_ORDER.flatMap((job) => idsOf(all[job]).map((id) => ({ job, id })));
  const running = [...all.restarts, ...all.reloads, ...all.starts];
  const launched = running.filter((unit) => !asked.reloads.includes(unit));

  const onlyReloads = asked.reloads.length === running.length;
  const programs = inspectUnitPrograms(command, units, running, onlyReloads);
  // Stopping can run the agent's code too, through `ExecStop`. Those programs are judged but not
  // named, hence the empty list.
  const stopPrograms = inspectUnitPrograms(command, [], all.stops.filter(hasStopCommands), false);
  const triggers = triggerNotes(command, asked.stops, all.stops);

  return {
    kind: 'changes',
    summary: summaryOf(verb, units, asked, idle),
    dangers: dangersOfJobs(command, all),
    shown: [
      ...describeJobs(implied).map((phrase) => `It also ${phrase}.`),
      ...idleReasons.map((why) => `Left as it is: ${why}.`),
      ...triggers,
      ...conditionNotes(launched),
      ...programs.shown,
      ...(stopPrograms.mayRunAgentsCode ? stopPrograms.shown : []),
    ],
    details: eachJob.map(({ job, id }) => `  ${job} ${nameOf(id)}`),
    // The facts that a yes is tied to.
    marks: [
      ...eachJob.map(({ job, id }) => `${job} ${id}`),
      ...programs.marks,
      ...stopPrograms.marks,
    ],
    targets: { units: idsOf([...all.stops, ...running]) },
    stays: undoLimitOf(all, launched.some(isOneshot) || programs.unsafePaths.length > 0),
    isRestart: isMereRestart(command, all),
    // The units whose files and programs the agent cannot change.
    ownUnits: areNeedsSafe(command, running) ? programs.ownUnits : [],
    mayRunAgentsCode: programs.mayRunAgentsCode || stopPrograms.mayRunAgentsCode,
  };
}
