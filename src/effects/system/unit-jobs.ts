import { existsSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { firstNames, joined, nameOf } from '../words.ts';
import { nothing } from './common.ts';
import { dangersOfJobs } from './unit-dangers.ts';
import { whatRuns } from './unit-programs.ts';
import {
  idsOf,
  isLoaded,
  type Jobs,
  listOf,
  NEEDS,
  reached,
  type Unit,
  type UnitJob,
  unitsNamed,
} from './units.ts';

// Starting, stopping, restarting and reloading.

/** For each verb, the job of a running unit that can reload, of one that cannot, and of one that is not running. */
export const JOBS = new Map<string, (UnitJob | undefined)[]>([
  ['start', [undefined, undefined, 'starts']],
  ['stop', ['stops', 'stops', undefined]],
  ['restart', ['restarts', 'restarts', 'starts']],
  ['try-restart', ['restarts', 'restarts', undefined]],
  ['reload', ['reloads', undefined, undefined]],
  ['reload-or-restart', ['reloads', 'restarts', 'starts']],
  ['try-reload-or-restart', ['reloads', 'restarts', undefined]],
]);

const DEPENDENTS = ['RequiredBy', 'RequisiteOf', 'BoundBy', 'ConsistsOf'];

const isActive = (unit: Unit) => unit.isActive;
const isTask = (unit: Unit) => unit.get('Type') === 'oneshot';
const hasStopCommands = (unit: Unit) =>
  unit.get('ExecStop') !== '' || unit.get('ExecStopPost') !== '';

function jobOf(verb: string, unit: Unit): UnitJob | undefined {
  const job = JOBS.get(verb)?.[unit.isActive ? (unit.get('CanReload') === 'yes' ? 0 : 1) : 2];
  const refuses = (what: string) => unit.get(`RefuseManual${what}`) === 'yes';
  if (
    job &&
    (refuses('Start') || refuses('Stop') || (unit.isActive && !isLoaded(unit) && job !== 'stops'))
  )
    throw new Unknown(`systemd may refuse this for ${nameOf(unit.id)}`);
  return isLoaded(unit) || job === 'stops' ? job : undefined;
}

function whyIdle(verb: string, unit: Unit): string {
  const load = unit.get('LoadState');
  const faults: Record<string, string> = { 'not-found': 'does not exist', masked: 'is masked' };
  const running = verb === 'start' ? 'is running already' : 'cannot reload';
  const state = unit.isActive ? running : 'is not running';
  return `${nameOf(unit.id)} ${isLoaded(unit) ? state : (faults[load] ?? 'has a faulty unit file')}`;
}

/** systemd drops a job whose needs cannot be met, or that clashes with another. */
function checkNeeds(command: Invocation, launched: Unit[]): void {
  const linked = (properties: string[]) => [
    ...new Set(launched.flatMap((unit) => listOf(unit, properties))),
  ];
  const [needed, requisites] = [
    linked(['Requires', 'BindsTo', 'Requisite']),
    linked(['Requisite']),
  ];
  const isLacking = (unit: Unit) =>
    !unit.isActive && (!isLoaded(unit) || requisites.includes(unit.id));
  const [lacking] = unitsNamed(command, needed).filter(isLacking);
  if (lacking) throw new Unknown(`systemd may refuse, since ${whyIdle('', lacking)}`);
  const clash = linked(['Conflicts']).find((id) => idsOf(launched).includes(id));
  if (clash) throw new Unknown(`${nameOf(clash)} conflicts with another unit that it starts`);
}

/** The jobs that systemd adds to those asked for. */
function followers(command: Invocation, asked: Jobs): Jobs {
  const launched = [...asked.starts, ...asked.restarts];
  const restarts = reached(command, launched.filter(isActive), DEPENDENTS, isActive);
  const starts = reached(
    command,
    [...launched, ...restarts],
    NEEDS,
    (unit) => !unit.isActive && isLoaded(unit),
  );
  checkNeeds(command, [...launched, ...starts]);
  const conflicts = [...launched, ...starts].flatMap((unit) =>
    listOf(unit, ['Conflicts', 'ConflictedBy']),
  );
  const rivals = unitsNamed(command, [...new Set(conflicts)]).filter(isActive);
  const stops = reached(
    command,
    [...asked.stops, ...rivals],
    [...DEPENDENTS, 'PropagatesStopTo'],
    isActive,
  );
  const canReload = (unit: Unit) => unit.isActive && unit.get('CanReload') === 'yes';
  const reloads = reached(command, asked.reloads, ['PropagatesReloadTo'], canReload);
  return { stops: [...rivals, ...stops], restarts, reloads, starts };
}

/**
 * A needed unit that runs now is started too, once it has ended, and so is one that takes over when a unit ends.
 * The system's early targets need half the machine.
 */
function areNeedsSafe(command: Invocation, running: Unit[]): boolean {
  const isFollowed = (unit: Unit) =>
    isLoaded(unit) && !/^(sysinit|basic)\.target$|\.(mount|slice|device)$/.test(unit.id);
  const needed = orUndefined(() =>
    reached(command, running, [...NEEDS, 'OnFailure', 'OnSuccess'], isFollowed),
  );
  return (
    needed !== undefined &&
    orUndefined(() => whatRuns(command, [], needed, false).mayRunAgentsCode) === false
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

/** `runsForGood`: it runs a task or the agent's own program, of whose work we know nothing. */
function staysOf({ stops, restarts, reloads }: Jobs, runsForGood: boolean): Effect['stays'] {
  const lost = idsOf(stops.filter(cannotStartAgain));
  if (lost.length > 0) return { undo: 'no', what: `${firstNames(lost)} cannot be started again` };
  if (runsForGood) return { undo: 'in part', what: 'what its programs do stays' };
  const restartsAndStops = stops.length > 0 && restarts.length + reloads.length > 0;
  return restartsAndStops
    ? { undo: 'in part', what: 'a restart or reload itself cannot be taken back' }
    : undefined;
}

/** Whether it restarts or reloads what is running, and whatever it starts besides could be stopped without a trace. */
function isMereRestart(command: Invocation, { stops, restarts, reloads, starts }: Jobs): boolean {
  if (stops.length > 0 || restarts.length + reloads.length === 0) return false;
  return !starts.some(isTask) && whatRuns(command, [], starts, false).open.length === 0;
}

export function jobsEffect(command: Invocation, verb: string, units: Unit[]): Effect {
  const having = (job: UnitJob | undefined) => units.filter((unit) => jobOf(verb, unit) === job);
  const asked = {
    stops: having('stops'),
    restarts: having('restarts'),
    reloads: having('reloads'),
    starts: having('starts'),
  };
  const idle = having(undefined).map((unit) => whyIdle(verb, unit));
  if (idle.length === units.length) return nothing(joined(idle));
  const added = followers(command, asked);
  const jobs = (Object.keys(asked) as UnitJob[]).map((job) => ({
    job,
    all: [...asked[job], ...added[job]],
  }));
  const phrases = (groups: Jobs) =>
    jobs.flatMap(({ job }) =>
      groups[job].length > 0 ? `${job} ${firstNames(idsOf(groups[job]))}` : [],
    );
  const running = jobs.flatMap(({ job, all }) => (job === 'stops' ? [] : all));
  const allJobs = Object.fromEntries(jobs.map(({ job, all }) => [job, all])) as Jobs;
  const stopped = allJobs.stops;
  const runs = whatRuns(command, units, running, asked.reloads.length === running.length);
  const onStop = whatRuns(command, [], stopped.filter(hasStopCommands), false);
  const [only] = units.length === 1 ? units : [];
  const state = only ? ` (now ${nameOf(only.get('SubState').replace('dead', 'stopped'))})` : '';
  // Older versions of systemd go on with the other units when one is refused, and newer ones do nothing.
  const refused = idsOf(having(undefined).filter((unit) => verb === 'reload' || !isLoaded(unit)));
  const proviso =
    refused.length > 0 ? `, unless systemd refuses it all because of ${firstNames(refused)}` : '';
  const launched = running.filter((unit) => !asked.reloads.includes(unit));
  const isConditional = launched.some(
    (unit) =>
      !unit.isActive && unit.get('ConditionTimestamp') && unit.get('ConditionResult') === 'no',
  );
  const wakers = unitsNamed(
    command,
    asked.stops.flatMap((unit) => listOf(unit, ['TriggeredBy'])),
  );
  const awake = idsOf(wakers.filter(isActive)).filter((id) => !idsOf(stopped).includes(id));
  return {
    kind: 'changes',
    summary: joined(phrases(asked)) + state + proviso,
    dangers: dangersOfJobs(command, allJobs),
    shown: [
      ...phrases(added).map((phrase) => `It also ${phrase}.`),
      ...idle.map((why) => `Left as it is: ${why}.`),
      ...(awake.length > 0 ? [`It can be started again by ${firstNames(awake)}.`] : []),
      ...(isConditional
        ? ['systemd skips a unit whose conditions are not met, as happened last time.']
        : []),
      ...runs.shown,
      ...(onStop.mayRunAgentsCode ? onStop.shown : []),
    ],
    details: jobs.flatMap(({ job, all }) => idsOf(all).map((id) => `  ${job} ${nameOf(id)}`)),
    marks: [
      ...jobs.flatMap(({ job, all }) => idsOf(all).map((id) => `${job} ${id}`)),
      ...runs.marks,
      ...onStop.marks,
    ],
    targets: { units: idsOf([...stopped, ...running]) },
    stays: staysOf(allJobs, launched.some(isTask) || runs.open.length > 0),
    isRestart: isMereRestart(command, allJobs),
    ownUnits: areNeedsSafe(command, running) ? runs.ownUnits : [],
    mayRunAgentsCode: runs.mayRunAgentsCode || onStop.mayRunAgentsCode,
  };
}
