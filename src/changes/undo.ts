import { writeFileSync } from 'node:fs';
import type { UndoReport } from '../core/gate/changes.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import { messageOf, orUndefined } from '../core/problem.ts';
import { inert } from '../core/text.ts';
import { firstNames } from '../person/effects/words.ts';
import { settingName } from './account.ts';
import { ChangedSince } from './file-plan.ts';
import { Restoration } from './restore.ts';
import { settleAbandoned } from './settle.ts';
import { locked, readChange, type Stored, writeChange } from './store.ts';
import { readSetting, runTool } from './system.ts';
import { changedSince, filePlanOf, filledLine, planUndo, removePackages, type UndoPlan } from './undo-plan.ts';

const UNIT_FILE = /^\/(etc|run|(usr\/(local\/)?)?lib)\/systemd\/system(\/|$)/;
const UNIT_SECS = 120;

function systemctl(verb: string, units: string[]): boolean {
  return (
    units.length === 0 || runTool('systemctl', [verb, '--no-ask-password', '--', ...units], UNIT_SECS)?.status === 0
  );
}

/** Setting one can change others, so all are compared only afterwards. Returns those that the kernel kept. */
function setBack({ settings }: Stored['change']): string[] {
  const differing = () => settings.filter(([path, before]) => (readSetting(path) ?? before) !== before);
  for (let round = 0; round < 2; round++) {
    for (const [path, before] of differing()) orUndefined(() => writeFileSync(path, before));
  }
  return differing().map(([path]) => settingName(path));
}

class Undoing {
  readonly report: UndoReport = { status: 'denied', undone: [], left: [] };

  constructor(
    private readonly store: string,
    private readonly plan: UndoPlan,
  ) {
    this.report.left.push(...plan.left);
  }

  #mark({ directory }: Stored, undone: Stored['change']['undone'], made: string[] = []): Promise<void> {
    return locked(this.store, 'writing', () => {
      const stored = readChange(directory);
      const remade = [...(stored?.change.remade ?? []), ...made];
      if (stored) writeChange({ directory, change: { ...stored.change, undone, remade } });
    });
  }

  /** All that can fail without harm. A service goes first, since it may write its files as it stops. */
  #prepare(stored: Stored): Restoration {
    const { change, directory } = stored;
    const stops = change.started.filter((unit) => this.plan.stops.includes(unit));
    let restoration: Restoration | undefined;
    try {
      if (!systemctl('stop', stops)) throw new Error(`${firstNames(stops)} could not be stopped`);
      restoration = new Restoration(directory, filePlanOf(this.store, [change]).undo(change).moves);
      restoration.prepare();
      removePackages(
        change.added.filter((name) => this.plan.packages.includes(name)),
        true,
      );
      return restoration;
    } catch (error) {
      restoration?.clear();
      systemctl('start', stops);
      throw error instanceof ChangedSince ? changedSince(this.store, stored, error.path) : error;
    }
  }

  async undo(stored: Stored): Promise<void> {
    const { change } = stored;
    const restoration = this.#prepare(stored);
    await this.#mark(stored, 'under way', restoration.remade);
    this.report.status = 'lost';
    this.report.left.push(...filledLine(restoration.commit()));
    if (change.entries.some(({ path }) => UNIT_FILE.test(path))) runTool('systemctl', ['daemon-reload'], UNIT_SECS);
    const kept = setBack(change);
    if (kept.length > 0) this.report.left.push(`${firstNames(kept)}, which the kernel would not set back`);
    runTool('sync', ['-f', '/etc', stored.directory]);
    await this.#mark(stored, 'yes');
    // What this one had undone is in force again.
    for (const name of change.undoes ?? []) await this.#mark({ directory: `${this.store}/${name}`, change }, undefined);
    this.report.undone.push(change.runId);
  }

  /** Once all the old files are there. */
  bringUpServices(): void {
    const { starts, renewals } = this.plan;
    for (const [verb, unit] of [...starts.map((name) => ['start', name] as const), ...renewals]) {
      const isDone = systemctl(verb === 'reload' ? 'try-reload-or-restart' : verb, [unit]);
      if (!isDone) this.report.left.push(`${firstNames([unit])} would not ${verb}`);
    }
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
      for (const stored of plan.steps) await undoing.undo(stored);
      undoing.bringUpServices();
      return { ...undoing.report, status: 'undone' as const };
    });
  } catch (error) {
    return { status: 'denied', undone: [], ...undoing?.report, left: [], cause: inert(messageOf(error)) };
  }
}
