import { posix } from 'node:path';
import type { UndoReport } from '../core/gate/changes.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import { messageOf, orUndefined } from '../core/problem.ts';
import { escapeForTerminal } from '../core/text.ts';
import { firstNames } from '../effects/words.ts';
import { flushDisksOf } from './disks.ts';
import { followUndoInEditHistory } from './edit-history.ts';
import { ChangedSince } from './file-plan.ts';
import { type Change, isPutBack } from './record.ts';
import { Restoration } from './restore.ts';
import { setBack } from './settings.ts';
import { settleAbandoned } from './settle.ts';
import { readChange, type StoredChange, withStoreLock, writeChange } from './store.ts';
import { settingName } from './summary.ts';
import { areWhole, runSystemTool } from './system.ts';
import {
  blockedByLaterChange,
  checkFiles,
  filePlanOf,
  keptDirectoriesLine,
  planUndo,
  removePackages,
  type UndoPlan,
} from './undo-plan.ts';

// Carries out an undo that a person has approved. root/undo/main.ts calls `undoChanges`. The
// records are marked as it goes, so that an undo which is cut short can be run again.

/** A path in systemd/system under /etc, /run, /lib, /usr/lib or /usr/local/lib. */
const UNIT_FILE = /^\/(etc|run|(usr\/(local\/)?)?lib)\/systemd\/system(\/|$)/;
const UNIT_SECS = 120;
/** Where the removal of a package writes. */
const PACKAGE_DIRECTORIES = ['/etc', '/usr', '/var/lib', '/opt', '/boot'];

/** Returns whether it succeeded. */
function systemctl(verb: string, units: string[]): boolean {
  if (units.length === 0) return true;
  const args = [verb, '--no-ask-password', '--', ...units];
  return runSystemTool('systemctl', args, UNIT_SECS)?.status === 0;
}

/** One run of an undo's plan. */
class Undoing {
  /** What to report if it stops here: `denied` while nothing has been touched, and then `lost`. */
  readonly report: UndoReport = { status: 'denied', undone: [], left: [] };

  constructor(
    private readonly store: string,
    private readonly plan: UndoPlan,
  ) {
    this.report.left.push(...plan.left);
  }

  /** Writes into a change's record how far its undo has come, and which inodes that has `made`. */
  #recordProgress(directory: string, undone: Change['undone'], made: string[] = []): Promise<void> {
    return withStoreLock(this.store, 'writing', () => {
      const stored = readChange(directory);
      if (!stored) return;
      const remade = [...(stored.change.remade ?? []), ...made];
      writeChange({ directory, change: { ...stored.change, undone, remade } });
    });
  }

  /**
   * Removes packages for real, as `true` says. Even a failure may have removed some, and then
   * something has been touched.
   */
  #removePackages(packages: string[]): void {
    if (packages.length === 0) return;
    try {
      removePackages(packages, true);
      this.report.status = 'lost';
    } catch (error) {
      // If that cannot be found out either, it must not be said that nothing was touched.
      const areAllWhole = orUndefined(() => areWhole(packages));
      if (!areAllWhole) this.report.status = 'lost';
      throw error;
    }
  }

  /**
   * Does all for one change that can fail without harm to its files. Services are stopped first,
   * since one may write its files as it stops. After a failure they are started again.
   */
  async #prepare(stored: StoredChange): Promise<Restoration> {
    const { change, directory } = stored;
    // A unit that is to run again afterwards stops before the first file of any change is touched.
    // Any other stops with the change that started it.
    const isPaused = (unit: string) => this.plan.starts.includes(unit);
    const isUntouched = this.report.status === 'denied';
    const stops = this.plan.stops.filter((unit) =>
      isPaused(unit) ? isUntouched : change.started.includes(unit),
    );
    const packages = change.added.filter((name) => this.plan.packages.includes(name));
    let restoration: Restoration | undefined;
    try {
      if (!systemctl('stop', stops)) throw new Error(`${firstNames(stops)} could not be stopped`);
      // A service may have written a file of an earlier change as it stopped. Found half way, that
      // would leave the service stopped, and the undo could never be finished.
      if (isUntouched && stops.length > 0) checkFiles(this.store, this.plan.steps);
      const { moves } = filePlanOf(this.store, [change]).undo(change);
      restoration = new Restoration(directory, moves);
      restoration.prepare();
      this.#removePackages(packages);
      await this.#recordProgress(directory, 'under way', restoration.remade);
      return restoration;
    } catch (error) {
      restoration?.clear();
      systemctl('start', stops);
      throw error instanceof ChangedSince
        ? blockedByLaterChange(this.store, stored, error.path)
        : error;
    }
  }

  /** Puts back one change's files, packages and kernel settings. */
  async #putBack(stored: StoredChange): Promise<void> {
    const { change, directory } = stored;
    const paths = change.entries.map(({ path }) => path);
    const restoration = await this.#prepare(stored);

    this.report.status = 'lost';
    this.report.left.push(...keptDirectoriesLine(restoration.commit()));
    if (paths.some((path) => UNIT_FILE.test(path)))
      runSystemTool('systemctl', ['daemon-reload'], UNIT_SECS);
    const refused = setBack(change.settings).map(settingName);
    if (refused.length > 0)
      this.report.left.push(`${firstNames(refused)}, which the kernel would not set back`);

    // The files are flushed before the record is marked. Otherwise a power cut could keep the mark
    // and lose the files, and an undo that is marked as done does not run again.
    const directories = paths.map((path) => posix.dirname(path));
    const ofPackages = change.added.length > 0 ? PACKAGE_DIRECTORIES : [];
    flushDisksOf([...directories, ...paths, ...ofPackages]);

    // If this change was itself an undo, what it had undone is in force again.
    for (const name of change.undoes ?? [])
      await this.#recordProgress(`${this.store}/${name}`, undefined);
    await this.#recordProgress(directory, this.#hasServices ? 'but for services' : 'yes');
    followUndoInEditHistory(this.store, change);
  }

  /** Says why the undo stopped, and which services wait because of that. */
  causeOf(error: unknown): string {
    const { starts } = this.plan;
    const areWaiting = this.report.status === 'lost' && starts.length > 0;
    if (!areWaiting) return messageOf(error);
    return `${messageOf(error)}; ${firstNames(starts)} will be started when it is finished`;
  }

  get #hasServices(): boolean {
    return this.plan.starts.length + this.plan.refreshes.length > 0;
  }

  #bringUpServices(): void {
    const starts = this.plan.starts.map((unit) => ['start', unit] as const);
    for (const [verb, unit] of [...starts, ...this.plan.refreshes]) {
      const isDone = systemctl(verb === 'reload' ? 'try-reload-or-restart' : verb, [unit]);
      if (!isDone) this.report.left.push(`${firstNames([unit])} would not ${verb}`);
    }
  }

  /**
   * Services come last, once all the old files are there. Until then no change counts as fully
   * undone, so that another try still starts them.
   */
  async run(): Promise<void> {
    const { steps } = this.plan;
    for (const stored of steps) {
      if (!isPutBack(stored.change)) await this.#putBack(stored);
      this.report.undone.push(stored.change.runId);
    }

    this.report.status = 'lost';
    this.#bringUpServices();
    // These are marked "but for services", by this run or by an earlier one.
    const waiting = steps.filter(({ change }) => this.#hasServices || isPutBack(change));
    for (const { directory } of waiting) await this.#recordProgress(directory, 'yes');
  }
}

/**
 * Undoes the changes that `args` names, as `planUndo` reads them. It never throws. In the report,
 * `denied` says that nothing was touched, and `lost` that only a part was done.
 */
export async function undoChanges(layout: GateLayout, args: string[]): Promise<UndoReport> {
  let undoing: Undoing | undefined;
  try {
    return await withStoreLock(layout.changes, 'undoing', async () => {
      await withStoreLock(layout.changes, 'writing', () => settleAbandoned(layout.changes));
      const plan = planUndo(layout, args);
      undoing = new Undoing(layout.changes, plan);
      await undoing.run();
      return { ...undoing.report, status: 'undone' as const };
    });
  } catch (error) {
    const cause = escapeForTerminal(undoing?.causeOf(error) ?? messageOf(error));
    return { status: 'denied', undone: [], ...undoing?.report, left: [], cause };
  }
}
