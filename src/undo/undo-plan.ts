import { existsSync } from 'node:fs';
import { changeNames } from '../core/gate/changes.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import { quoteLauncher } from '../core/lines.ts';
import { firstNames, nameOf } from '../effects/words.ts';
import { ChangedSince, type FileMove, FilePlan, staysInPlace } from './file-plan.ts';
import { diskObstacle, moveObstacle } from './obstacles.ts';
import { type RawPath, textOf } from './pinned.ts';
import { type Change, isEmpty, isPutBack } from './record.ts';
import { nameInStore, readChange, type StoredChange } from './store.ts';
import { packageName, settingName } from './summary.ts';
import { installedPackages, readSetting, runSystemTool } from './system.ts';
import { planUnits, staleServicesLine, type UnitPlan, withoutUnitsOf } from './unit-plan.ts';

// Works out an undo without changing anything. undo-effect.ts words the plan for the person who is
// asked, and undo.ts carries it out.

/**
 * Says why an undo cannot even begin. The agent may read the message once a person has said yes.
 */
export class Blocked extends Error {}

export interface UndoPlan extends UnitPlan {
  /** The changes to undo, the newest first. */
  steps: StoredChange[];
  files: FilePlan;
  /**
   * Files that the undo replaces or deletes, while a bind mount goes on showing the present one.
   */
  keptByMounts: RawPath[];
  /** The values that kernel settings go back to, by their paths under /proc/sys. */
  settings: Map<string, string>;
  /** The packages to remove, each as "dpkg NAME" or "rpm NAME.ARCH". */
  packages: string[];
  /** What the undo will not put back, in phrases for a person. */
  left: string[];
}

const REMOVAL_SECS = 900;
const DRY_RUN_SECS = 10;

/** The phrase about directories that a change made, and that stay because they are not empty. */
export function keptDirectoriesLine(paths: RawPath[]): string[] {
  if (paths.length === 0) return [];
  return [`${firstNames(paths.map(textOf))}, with what something else has put there since`];
}

function requireChange(directory: string): StoredChange {
  const stored = readChange(directory);
  if (stored) return stored;

  const fault = existsSync(directory)
    ? 'is damaged, or from a later version of sudo39'
    : 'is no longer there';
  throw new Blocked(`the record ${directory}/change.json ${fault}`);
}

/**
 * Picks from `given`, which has the newest first, the changes that there is work to do for. An undo
 * is a change too: it cancels out with what it undid, where both are given.
 */
function selectSteps(given: StoredChange[]): { steps: StoredChange[]; left: string[] } {
  const givenNames = new Set(given.map(nameInStore));
  // The changes that will be in force again by their turn, since an earlier step reverses their
  // undo.
  const redone = new Set<string>();
  const steps: StoredChange[] = [];
  const left: string[] = [];
  for (const stored of given) {
    const isRedone = redone.has(nameInStore(stored));
    const change = isRedone ? { ...stored.change, undone: undefined } : stored.change;
    const { runId, undone, undoes, whyNot, recorder } = change;
    if (recorder) throw new Blocked(`${runId} is still running`);

    const cancelsOut = undoes?.every((name) => givenNames.has(name));
    if (undone === 'yes' || cancelsOut) continue;
    if (whyNot) {
      left.push(`all of ${runId}, which cannot be undone: ${whyNot}`);
      continue;
    }
    left.push(...change.left);
    if (isEmpty(change)) continue;

    if (!isPutBack(change)) for (const name of undoes ?? []) redone.add(name);
    steps.push({ ...stored, change });
  }
  return { steps, left };
}

/** A `FilePlan` for these changes, which can look up what earlier undos in `store` made anew. */
export function filePlanOf(store: string, changes: Change[]): FilePlan {
  const remadeByUndos = () =>
    changeNames(store).flatMap((name) => readChange(`${store}/${name}`)?.change.remade ?? []);
  return new FilePlan(changes, remadeByUndos);
}

/**
 * The error for a path that has changed since `stored`. It names the change that did it, if any.
 */
export function blockedByLaterChange(store: string, stored: StoredChange, path: RawPath): Blocked {
  const names = changeNames(store);
  const later = names
    .slice(0, names.indexOf(nameInStore(stored)))
    .flatMap((name) => readChange(`${store}/${name}`)?.change ?? [])
    .find((change) => !isPutBack(change) && change.entries.some((entry) => entry.path === path));
  const by = later ? `, by the later change ${later.runId} (${later.command})` : '';
  return new Blocked(`${nameOf(textOf(path))} has changed since ${stored.change.runId}${by}`);
}

/** Throws unless dpkg or rpm would remove exactly these packages. With `isReal`, removes them. */
export function removePackages(packages: string[], isReal: boolean): void {
  const optionsByTool = {
    dpkg: isReal ? ['--remove'] : ['--dry-run', '--log=/dev/null', '--remove'],
    rpm: isReal ? ['-e'] : ['-e', '--test'],
  };
  for (const [tool, options] of Object.entries(optionsByTool)) {
    const names = packages.filter((entry) => entry.startsWith(`${tool} `)).map(packageName);
    if (names.length === 0) continue;

    const answer = runSystemTool(
      tool,
      [...options, '--', ...names],
      isReal ? REMOVAL_SECS : DRY_RUN_SECS,
    );
    if (answer?.status === 0) continue;
    const cause = quoteLauncher(answer?.stderr ?? 'it is not installed');
    throw new Blocked(`${tool} will not remove ${firstNames(names)}: ${cause}`);
  }
}

function throwIfBlocked(obstacle: string | undefined): void {
  if (obstacle) throw new Blocked(obstacle);
}

/** Adds a change's old kernel settings to `planned`. Throws if one has been set again since. */
function planSettings(change: Change, planned: Map<string, string>): void {
  for (const [path, before, after] of change.settings) {
    const now = planned.get(path) ?? readSetting(path);
    if (now === undefined) continue;
    // A setting that has its old value again is no obstacle, as after an undo that was cut short.
    if (now !== after && now !== before)
      throw new Blocked(`${nameOf(settingName(path))} has changed since ${change.runId}`);
    planned.set(path, before);
  }
}

/** Adds one change's files to the plan. Throws `Blocked` if one of them has changed since. */
function planFilesOf(store: string, stored: StoredChange, files: FilePlan) {
  try {
    return files.undo(stored.change);
  } catch (error) {
    throw error instanceof ChangedSince ? blockedByLaterChange(store, stored, error.path) : error;
  }
}

/** Goes back through `steps`, each of which must find the machine as its command left it. */
function planFilesAndSettings(store: string, steps: StoredChange[]) {
  const changes = steps.map(({ change }) => change);
  for (const change of changes) throwIfBlocked(diskObstacle(change));

  const files = filePlanOf(store, changes);
  const settings = new Map<string, string>();
  const keptDirectories = new Set<RawPath>();
  let moves: FileMove[] = [];
  for (const stored of steps) {
    const planned = planFilesOf(store, stored, files);
    moves = moves.concat(planned.moves);
    for (const path of planned.filled) keptDirectories.add(path);
    planSettings(stored.change, settings);
  }

  throwIfBlocked(moveObstacle(moves, files.present));
  const replaced = new Set(moves.filter((move) => !staysInPlace(move)).map(({ path }) => path));
  return { files, settings, keptDirectories, replaced };
}

/** Throws `Blocked` if the files of `steps` could not all be put back as the machine is now. */
export function checkFiles(store: string, steps: StoredChange[]): void {
  const unfinished = steps.filter(({ change }) => !isPutBack(change));
  const files = filePlanOf(
    store,
    unfinished.map(({ change }) => change),
  );
  for (const stored of unfinished) planFilesOf(store, stored, files);
}

/** The packages that these changes added and that are still there. Throws if they cannot go. */
function planPackages(steps: StoredChange[]): string[] {
  const added = steps.flatMap(({ change }) => change.added);
  const installed = added.length > 0 ? installedPackages() : {};
  const packages = added.filter((name) => name in installed);
  // `false` makes this a dry run, which throws if the real removal would be refused.
  removePackages(packages, false);
  return packages;
}

/**
 * Plans an undo, or throws `Blocked`. The arguments come from the gate: "one" or "since", and then
 * the names of the changes in the store, the newest first.
 */
export function planUndo(layout: GateLayout, [extent, ...names]: string[]): UndoPlan {
  const given = names.map((name) => requireChange(`${layout.changes}/${name}`));
  const { steps, left } = selectSteps(given);
  if (steps.length === 0) {
    const exception = left.length > 0 ? `, apart from ${left[0]}` : '';
    throw new Blocked(`there is nothing left to put back${exception}`);
  }

  // An undo that was cut short may have put some changes back, all but their services.
  const unfinished = steps.filter(({ change }) => !isPutBack(change));
  const { files, settings, keptDirectories, replaced } = planFilesAndSettings(
    layout.changes,
    unfinished,
  );
  const packages = planPackages(unfinished);

  const changes = steps.map(({ change }) => change);
  const since = extent === 'since' ? given.at(-1)?.change.startedAt : undefined;
  const units = planUnits(layout, changes, since);
  if (since === undefined) left.push(...staleServicesLine(layout, changes, units.stops));

  return {
    steps,
    files,
    keptByMounts: [...replaced].filter((path) => files.isMountedAlone(path)),
    ...withoutUnitsOf(packages, units),
    settings,
    packages,
    left: [...new Set(left), ...keptDirectoriesLine([...keptDirectories])],
  };
}
