import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { type GateLayout, LOG_FILES } from '../core/gate/layout.ts';
import { orUndefined } from '../core/problem.ts';
import { packagesOwning } from '../effects/files/package-files.ts';
import { firstNames } from '../effects/words.ts';
import { type Change, isPutBack } from './record.ts';
import { packageName } from './summary.ts';
import { activeUnits, runSystemTool, unitsIn } from './system.ts';

// Works out which systemd units an undo must stop, start, reload or restart, for undo-plan.ts.

type Refresh = 'reload' | 'restart';

export interface UnitPlan {
  stops: string[];
  /** A unit that is in `stops` too is only paused, while files are put back. */
  starts: string[];
  /** Services that were reloaded or restarted on the newer files, and need that on the old ones. */
  refreshes: [verb: Refresh, unit: string][];
}

/** The fields that are read from a line of the gate's audit log. */
interface LogRecord {
  event?: string;
  time?: string;
  path?: string;
  args?: string[];
}

const REFRESHING_VERB = /^(try-|force-)?(reload|restart|reload-or-restart)$/;
const UNIT_SUFFIX = /\.(service|socket|timer|path)$/;

/**
 * A command's words as systemctl would take them, with the verb first. None if it controls no unit.
 */
function asSystemctlWords(program: string, args: string[]): string[] {
  const words = args.filter((word) => !word.startsWith('-'));
  if (program === 'systemctl') return words;
  // `service NAME VERB` has them the other way round.
  if (program === 'service') return words.reverse();
  // With any other option, the command may be meant for another nginx than the unit's.
  return program === 'nginx' && args.join(' ') === '-s reload' ? ['reload', 'nginx'] : [];
}

/**
 * The units that sudo39 has reloaded or restarted since `time`. They are read from the audit log,
 * since a command that a rule allows has no record in the store.
 */
function refreshesSince({ logs }: GateLayout, time: number): Map<string, Refresh> {
  const oldestFirst = [`${LOG_FILES.ran}.1`, LOG_FILES.ran];
  const lines = oldestFirst
    .map((name) => orUndefined(() => readFileSync(`${logs}/${name}`, 'utf8')))
    .join('\n')
    .split('\n');

  const refreshes = new Map<string, Refresh>();
  // The filter only saves parsing every line.
  for (const line of lines.filter((text) => /reload|restart/.test(text))) {
    const record: LogRecord = orUndefined(() => JSON.parse(line)) ?? {};
    const isRecentStart = record.event === 'start' && Date.parse(`${record.time}`) >= time;
    if (!isRecentStart) continue;

    const [verb = '', ...names] = asSystemctlWords(basename(`${record.path}`), record.args ?? []);
    if (!REFRESHING_VERB.test(verb)) continue;
    for (const name of names) {
      const unit = UNIT_SUFFIX.test(name) ? name : `${name}.service`;
      const wasOnlyReloaded = verb.includes('reload') && refreshes.get(unit) !== 'restart';
      refreshes.set(unit, wasOnlyReloaded ? 'reload' : 'restart');
    }
  }
  return refreshes;
}

/**
 * `changes` has the newest first. `since` is given if all changes from that time on are undone.
 * Only then are services reloaded or restarted.
 */
export function planUnits(layout: GateLayout, changes: Change[], since?: number): UnitPlan {
  // Whether each unit ran before the oldest change that started or stopped it.
  const ranBefore = new Map<string, boolean>();
  for (const { started, stopped } of changes) {
    for (const unit of started) ranBefore.set(unit, false);
    for (const unit of stopped) ranBefore.set(unit, true);
  }

  const withFiles = changes.filter(({ entries }) => entries.length > 0);
  const mayRefresh = since !== undefined && withFiles.length > 0;
  // A unit that did not run before these changes is to be stopped, and so needs no refresh.
  const refreshed = mayRefresh
    ? [...refreshesSince(layout, since)].filter(([unit]) => ranBefore.get(unit) !== false)
    : [];
  if (ranBefore.size + refreshed.length === 0) return { stops: [], starts: [], refreshes: [] };

  const active = activeUnits() ?? [];
  const failed = unitsIn('failed') ?? [];
  const units = [...ranBefore.keys()];
  const toStop = units.filter((unit) => !ranBefore.get(unit) && active.includes(unit));
  const toStart = units.filter((unit) => ranBefore.get(unit) && !active.includes(unit));
  // A unit that was stopped for work on its files, and has been started again, must not run while
  // those are put back.
  const hasFilesLeft = !withFiles.every(isPutBack);
  const paused = active.filter((unit) => hasFilesLeft && ranBefore.get(unit) === true);

  const refreshes: UnitPlan['refreshes'] = [];
  for (const [unit, verb] of refreshed) {
    if (paused.includes(unit)) continue;
    // A failed unit cannot be reloaded, so it is restarted, unless `toStart` has it already.
    if (active.includes(unit)) refreshes.push([verb, unit]);
    else if (failed.includes(unit) && !ranBefore.has(unit)) refreshes.push(['restart', unit]);
  }
  return { stops: [...toStop, ...paused], starts: [...toStart, ...paused], refreshes };
}

/** Whether a unit's file belongs to one of these packages, as far as dpkg's lists tell. */
function belongsToPackages(unit: string, packages: string[]): boolean {
  if (packages.length === 0) return false;
  const args = ['show', '--value', '--property=FragmentPath', '--', unit];
  const unitFile = runSystemTool('systemctl', args)?.text.trim();
  const owners = unitFile ? packagesOwning({ deadline: Infinity }, [unitFile]) : [];
  const namesWithoutArchitecture = packages.map((entry) => packageName(entry).replace(/:\w+$/, ''));
  return owners.some((owner) => namesWithoutArchitecture.includes(owner));
}

/** The plan without starting or refreshing a unit that goes when these packages are removed. */
export function withoutUnitsOf(packages: string[], plan: UnitPlan): UnitPlan {
  return {
    stops: plan.stops,
    starts: plan.starts.filter((unit) => !belongsToPackages(unit, packages)),
    refreshes: plan.refreshes.filter(([, unit]) => !belongsToPackages(unit, packages)),
  };
}

/**
 * The undo of a single change reloads nothing, since later changes stay. This returns the phrase
 * about the services that may then go on with files that are gone, if there are any.
 */
export function staleServicesLine(
  layout: GateLayout,
  changes: Change[],
  stops: string[],
): string[] {
  const change = changes.find(({ entries }) => entries.length > 0);
  const refreshed = change ? [...refreshesSince(layout, change.startedAt).keys()] : [];
  const active = refreshed.length > 0 ? (activeUnits() ?? []) : [];
  const stale = refreshed.filter((unit) => active.includes(unit) && !stops.includes(unit));
  if (stale.length === 0) return [];
  return [
    `the later reload or restart of ${firstNames(stale)}, which may go on with the newer files until the next one`,
  ];
}
