import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { changeNames } from '../core/gate/changes.ts';
import { type GateLayout, LOG_FILES } from '../core/gate/layout.ts';
import { quoteLauncher } from '../core/lines.ts';
import { orUndefined } from '../core/problem.ts';
import { packagesOwning } from '../effects/files/package-files.ts';
import { firstNames, nameOf } from '../effects/words.ts';
import { ChangedSince, FilePlan, type Move, staysInPlace } from './file-plan.ts';
import { diskObstacle, moveObstacle } from './obstacles.ts';
import { type RawPath, textOf } from './pinned.ts';
import { type Change, isEmpty } from './record.ts';
import { nameInStore, readChange, type Stored } from './store.ts';
import { packageName, settingName } from './summary.ts';
import { activeUnits, installedPackages, readSetting, runTool, unitsIn } from './system.ts';

// Works out an undo without changing anything. The question shows this, and the undo goes by it.

/** Why nothing can be touched. The agent may read it after the yes. */
export class Blocked extends Error {}

export interface UndoPlan {
  /** The newest first. */
  steps: Stored[];
  files: FilePlan;
  /** Files that it replaces or deletes, though a bind mount has them and goes on showing what they hold at present. */
  keptByMounts: RawPath[];
  stops: string[];
  starts: string[];
  /** Services that were reloaded or restarted on the newer files. */
  renewals: [verb: 'reload' | 'restart', unit: string][];
  settings: Map<string, string>;
  packages: string[];
  left: string[];
}

export const filledLine = (paths: RawPath[]) =>
  paths.length > 0
    ? [`${firstNames(paths.map(textOf))}, with what something else has put there since`]
    : [];

/** Its files, settings and packages are as before, though its services may still be waiting. */
export const isPutBack = ({ undone }: Change) => undone === 'yes' || undone === 'but for services';

function requireChange(directory: string): Stored {
  const stored = readChange(directory);
  if (stored) return stored;
  const fault = existsSync(directory)
    ? 'is damaged, or from a later version of sudo39'
    : 'is no longer there';
  throw new Blocked(`the record ${directory}/change.json ${fault}`);
}

/** An undo and what it undid cancel out, where both are among them. */
function stepsAmong(given: Stored[], left: string[]): Stored[] {
  const names = new Set(given.map(nameInStore));
  // The changes that will be in force again by their turn, since an earlier step takes back their undo.
  const redone = new Set<string>();
  const steps: Stored[] = [];
  for (const stored of given) {
    const change = redone.has(nameInStore(stored))
      ? { ...stored.change, undone: undefined }
      : stored.change;
    const { runId, undone, undoes, whyNot, recorder } = change;
    if (recorder) throw new Blocked(`${runId} is still running`);
    if (undone === 'yes' || undoes?.every((name) => names.has(name))) continue;
    if (whyNot) left.push(`all of ${runId}, which cannot be undone: ${whyNot}`);
    else left.push(...change.left);
    if (whyNot || isEmpty(change)) continue;
    if (!isPutBack(change)) for (const name of undoes ?? []) redone.add(name);
    steps.push({ ...stored, change });
  }
  return steps;
}

export function filePlanOf(store: string, changes: Change[]): FilePlan {
  return new FilePlan(changes, () =>
    changeNames(store).flatMap((name) => readChange(`${store}/${name}`)?.change.remade ?? []),
  );
}

export function changedSince(store: string, stored: Stored, path: RawPath): Blocked {
  const names = changeNames(store);
  const later = names
    .slice(0, names.indexOf(nameInStore(stored)))
    .flatMap((name) => readChange(`${store}/${name}`)?.change ?? [])
    .find((change) => !isPutBack(change) && change.entries.some((entry) => entry.path === path));
  const by = later ? `, by the later change ${later.runId} (${later.command})` : '';
  return new Blocked(`${nameOf(textOf(path))} has changed since ${stored.change.runId}${by}`);
}

/** Throws unless the package manager would remove exactly these. With `isReal`, it does so. */
export function removePackages(packages: string[], isReal: boolean): void {
  const commands = {
    dpkg: isReal ? ['--remove'] : ['--dry-run', '--log=/dev/null', '--remove'],
    rpm: isReal ? ['-e'] : ['-e', '--test'],
  };
  for (const [tool, options] of Object.entries(commands)) {
    const names = packages.filter((entry) => entry.startsWith(`${tool} `)).map(packageName);
    const answer =
      names.length > 0
        ? runTool(tool, [...options, '--', ...names], isReal ? 900 : 10)
        : { status: 0, stderr: '' };
    if (answer?.status !== 0)
      throw new Blocked(
        `${tool} will not remove ${firstNames(names)}: ${quoteLauncher(answer?.stderr ?? 'it is not installed')}`,
      );
  }
}

/** A command's words as systemctl would take them, with the verb first. None if it controls no unit. */
function asSystemctlWords(program: string, args: string[]): string[] {
  const words = args.filter((word) => !word.startsWith('-'));
  if (program === 'systemctl') return words;
  if (program === 'service') return words.reverse();
  // With any other option, it may be meant for another nginx than the unit's.
  return program === 'nginx' && args.join(' ') === '-s reload' ? ['reload', 'nginx'] : [];
}

/** The log has allowed commands too, which are no changes. */
function renewalsSince({ logs }: GateLayout, time: number): Map<string, 'reload' | 'restart'> {
  const texts = [`${LOG_FILES.ran}.1`, LOG_FILES.ran].map((name) =>
    orUndefined(() => readFileSync(`${logs}/${name}`, 'utf8')),
  );
  const renewals = new Map<string, 'reload' | 'restart'>();
  for (const line of texts
    .join('\n')
    .split('\n')
    .filter((text) => /reload|restart/.test(text))) {
    const record: { event?: string; time?: string; path?: string; args?: string[] } =
      orUndefined(() => JSON.parse(line)) ?? {};
    if (record.event !== 'start' || !(Date.parse(`${record.time}`) >= time)) continue;
    const [verb = '', ...units] = asSystemctlWords(basename(`${record.path}`), record.args ?? []);
    for (const name of /^(try-|force-)?(reload|restart|reload-or-restart)$/.test(verb)
      ? units
      : []) {
      const unit = /\.(service|socket|timer|path)$/.test(name) ? name : `${name}.service`;
      renewals.set(
        unit,
        verb.includes('reload') && renewals.get(unit) !== 'restart' ? 'reload' : 'restart',
      );
    }
  }
  return renewals;
}

/** `since` is the time from which all changes are undone, if they are. */
function unitMoves(layout: GateLayout, changes: Change[], since?: number) {
  const withFiles = changes.filter(({ entries }) => entries.length > 0);
  const hasFilesLeft = !withFiles.every(isPutBack);
  const wanted = new Map<string, boolean>();
  for (const { started, stopped } of changes) {
    for (const unit of started) wanted.set(unit, false);
    for (const unit of stopped) wanted.set(unit, true);
  }
  const renewed =
    since === undefined || withFiles.length === 0
      ? []
      : [...renewalsSince(layout, since)].filter(([unit]) => wanted.get(unit) !== false);
  const [active, failed] =
    wanted.size + renewed.length > 0 ? [activeUnits() ?? [], unitsIn('failed') ?? []] : [[], []];
  const having = (isWanted: boolean) =>
    [...wanted].flatMap(([unit, is]) =>
      is === isWanted && active.includes(unit) !== is ? unit : [],
    );
  // A unit that was stopped for work on its files, and has been started again, must not run while those are put back.
  const paused = active.filter((unit) => hasFilesLeft && wanted.get(unit) === true);
  const running = renewed.filter(([unit]) => !paused.includes(unit));
  const renewals = running.flatMap(([unit, verb]): UndoPlan['renewals'] =>
    active.includes(unit)
      ? [[verb, unit]]
      : failed.includes(unit) && !wanted.has(unit)
        ? [['restart', unit]]
        : [],
  );
  return { stops: [...having(false), ...paused], starts: [...having(true), ...paused], renewals };
}

/** Whether its unit file belongs to one of these packages, as far as dpkg's lists tell. */
function goesWithPackages(unit: string, packages: string[]): boolean {
  if (packages.length === 0) return false;
  const path = runTool('systemctl', [
    'show',
    '--value',
    '--property=FragmentPath',
    '--',
    unit,
  ])?.text.trim();
  const names = packages.map((entry) => packageName(entry).replace(/:\w+$/, ''));
  const owners = path ? packagesOwning({ deadline: Infinity }, [path]) : [];
  return owners.some((owner) => names.includes(owner));
}

/** The undo of one change reloads nothing, since later changes stay. A service may then go on with files that are gone. */
function staleServicesLine(layout: GateLayout, changes: Change[], stops: string[]): string[] {
  const change = changes.find(({ entries }) => entries.length > 0);
  const renewed = change ? [...renewalsSince(layout, change.startedAt).keys()] : [];
  const active = renewed.length > 0 ? (activeUnits() ?? []) : [];
  const stale = renewed.filter((unit) => active.includes(unit) && !stops.includes(unit));
  if (stale.length === 0) return [];
  return [
    `the later reload or restart of ${firstNames(stale)}, which may go on with the newer files until the next one`,
  ];
}

function refuse(obstacle: string | undefined): void {
  if (obstacle) throw new Blocked(obstacle);
}

/** `args` are those of the gate's plan: "one" or "since", then the changes' names, the newest first. Throws `Blocked`. */
export function planUndo(layout: GateLayout, [extent, ...names]: string[]): UndoPlan {
  const given = names.map((name) => requireChange(`${layout.changes}/${name}`));
  const left: string[] = [];
  const steps = stepsAmong(given, left);
  if (steps.length === 0)
    throw new Blocked(
      `there is nothing left to put back${left.length > 0 ? `, apart from ${left[0]}` : ''}`,
    );
  const changes = steps.map(({ change }) => change);
  const unfinished = steps.filter(({ change }) => !isPutBack(change));
  for (const { change } of unfinished) refuse(diskObstacle(change));
  const files = filePlanOf(
    layout.changes,
    unfinished.map(({ change }) => change),
  );
  const settings = new Map<string, string>();
  const filled = new Set<RawPath>();
  let moves: Move[] = [];
  for (const stored of unfinished) {
    const { change } = stored;
    try {
      const planned = files.undo(change);
      moves = moves.concat(planned.moves);
      for (const path of planned.filled) filled.add(path);
    } catch (error) {
      throw error instanceof ChangedSince
        ? changedSince(layout.changes, stored, error.path)
        : error;
    }
    for (const [path, before, after] of change.settings) {
      const now = settings.get(path) ?? readSetting(path);
      if (now !== undefined && now !== after && now !== before)
        throw new Blocked(`${nameOf(settingName(path))} has changed since ${change.runId}`);
      if (now !== undefined) settings.set(path, before);
    }
  }
  refuse(moveObstacle(moves, files.present));
  const replaced = new Set(moves.filter((move) => !staysInPlace(move)).map(({ path }) => path));
  const added = unfinished.flatMap(({ change }) => change.added);
  const installed = added.length > 0 ? installedPackages() : {};
  const packages = added.filter((name) => name in installed);
  removePackages(packages, false);
  const since = extent === 'since' ? given.at(-1)?.change.startedAt : undefined;
  const units = unitMoves(layout, changes, since);
  if (since === undefined) left.push(...staleServicesLine(layout, changes, units.stops));
  return {
    steps,
    files,
    keptByMounts: [...replaced].filter((path) => files.isMountedAlone(path)),
    stops: units.stops,
    starts: units.starts.filter((unit) => !goesWithPackages(unit, packages)),
    renewals: units.renewals.filter(([, unit]) => !goesWithPackages(unit, packages)),
    settings,
    packages,
    left: [...new Set(left), ...filledLine([...filled])],
  };
}
