import { posix } from 'node:path';
import type { UndoReport } from '../core/gate/changes.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import { messageOf } from '../core/problem.ts';
import { escapeForTerminal } from '../core/text.ts';
import { firstNames } from '../effects/words.ts';
import { flushDisksOf } from './disks.ts';
import { followUndoInEditHistory } from './edit-history.ts';
import { ChangedSince } from './file-plan.ts';
import { Restoration } from './restore.ts';
import { setBack } from './settings.ts';
import { settleAbandoned } from './settle.ts';
import { locked, readChange, type Stored, writeChange } from './store.ts';
import { settingName } from './summary.ts';
import { runTool } from './system.ts';
import {
  changedSince,
  filePlanOf,
  filledLine,
  isPutBack,
  planUndo,
  removePackages,
  type UndoPlan,
} from './undo-plan.ts';

const UNIT_FILE = /^\/(etc|run|(usr\/(local\/)?)?lib)\/systemd\/system(\/|$)/;
const UNIT_SECS = 120;
/** Where the removal of a package writes. */
const PACKAGE_PLACES = ['/etc', '/usr', '/var/lib', '/opt', '/boot'];

function systemctl(verb: string, units: string[]): boolean {
  return (
    units.length === 0 ||
    runTool('systemctl', [verb, '--no-ask-password', '--', ...units], UNIT_SECS)?.status === 0
  );
}

class Undoing {
  readonly report: UndoReport = { status: 'denied', undone: [], left: [] };

  constructor(
    private readonly store: string,
    private readonly plan: UndoPlan,
  ) {
    this.report.left.push(...plan.left);
  }

  #mark(
    { directory }: Stored,
    undone: Stored['change']['undone'],
    made: string[] = [],
  ): Promise<void> {
    return locked(this.store, 'writing', () => {
      const stored = readChange(directory);
      const remade = [...(stored?.change.remade ?? []), ...made];
      if (stored) writeChange({ directory, change: { ...stored.change, undone, remade } });
    });
  }

  /** All that can fail without harm to the files. A service goes first, since it may write its files as it stops. */
  async #prepare(stored: Stored): Promise<Restoration> {
    const { change, directory } = stored;
    // A unit that is to run again afterwards stops before the first file is touched.
    const isPaused = (unit: string) => this.plan.starts.includes(unit);
    const isUntouched = this.report.status === 'denied';
    const stops = this.plan.stops.filter((unit) =>
      isPaused(unit) ? isUntouched : change.started.includes(unit),
    );
    const packages = change.added.filter((name) => this.plan.packages.includes(name));
    let restoration: Restoration | undefined;
    try {
      if (!systemctl('stop', stops)) throw new Error(`${firstNames(stops)} could not be stopped`);
      restoration = new Restoration(directory, filePlanOf(this.store, [change]).undo(change).moves);
      restoration.prepare();
      removePackages(packages, true);
      if (packages.length > 0) this.report.status = 'lost';
      await this.#mark(stored, 'under way', restoration.remade);
      return restoration;
    } catch (error) {
      restoration?.clear();
      systemctl('start', stops);
      throw error instanceof ChangedSince ? changedSince(this.store, stored, error.path) : error;
    }
  }

  async #putBack(stored: Stored): Promise<void> {
    const { change } = stored;
    const paths = change.entries.map(({ path }) => path);
    const restoration = await this.#prepare(stored);
    this.report.status = 'lost';
    this.report.left.push(...filledLine(restoration.commit()));
    if (paths.some((path) => UNIT_FILE.test(path)))
      runTool('systemctl', ['daemon-reload'], UNIT_SECS);
    const kept = setBack(change.settings).map(settingName);
    if (kept.length > 0)
      this.report.left.push(`${firstNames(kept)}, which the kernel would not set back`);
    // The record must never outlast a power cut that the files do not: an undo that is marked as done does not run again.
    const directories = paths.map((path) => posix.dirname(path));
    flushDisksOf([...directories, ...paths, ...(change.added.length > 0 ? PACKAGE_PLACES : [])]);
    // What this one had undone is in force again.
    for (const name of change.undoes ?? [])
      await this.#mark({ directory: `${this.store}/${name}`, change }, undefined);
    await this.#mark(stored, this.#hasServices ? 'but for services' : 'yes');
    followUndoInEditHistory(this.store, change);
  }

  /** Why it stopped, and which services wait because of that. */
  causeOf(error: unknown): string {
    const { starts } = this.plan;
    const areWaiting = this.report.status === 'lost' && starts.length > 0;
    return (
      messageOf(error) +
      (areWaiting ? `; ${firstNames(starts)} will be started when it is finished` : '')
    );
  }

  get #hasServices(): boolean {
    return this.plan.starts.length + this.plan.renewals.length > 0;
  }

  #bringUpServices(): void {
    const { starts, renewals } = this.plan;
    for (const [verb, unit] of [...starts.map((name) => ['start', name] as const), ...renewals]) {
      const isDone = systemctl(verb === 'reload' ? 'try-reload-or-restart' : verb, [unit]);
      if (!isDone) this.report.left.push(`${firstNames([unit])} would not ${verb}`);
    }
  }

  /** Services come last, once all the old files are there. Until then no change counts as done, so that another try still starts them. */
  async run(): Promise<void> {
    const { steps } = this.plan;
    for (const stored of steps) {
      if (!isPutBack(stored.change)) await this.#putBack(stored);
      this.report.undone.push(stored.change.runId);
    }
    this.report.status = 'lost';
    this.#bringUpServices();
    const waiting = steps.filter(({ change }) => this.#hasServices || isPutBack(change));
    for (const stored of waiting) await this.#mark(stored, 'yes');
  }
}

/** `denied` says that nothing was touched, and `lost` that a part was. */
export async function undoChanges(layout: GateLayout, args: string[]): Promise<UndoReport> {
  let undoing: Undoing | undefined;
  try {
    return await locked(layout.changes, 'undoing', async () => {
      await locked(layout.changes, 'writing', () => settleAbandoned(layout.changes));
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
