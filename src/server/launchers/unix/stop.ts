import type { Child } from '../../../core/process/child.ts';
import type { Process } from '../../../core/process/processes.ts';
import { isRefused, Stopper } from '../../../core/process/stop.ts';

/** Finds and signals what this user may not. */
export interface ElevatedKill {
  /** Resolves to whether the host permitted it. */
  send(signal: 'TERM' | 'KILL', pids: number[]): Promise<boolean>;
  /** Nothing when the host does not permit it. */
  listProcesses(): Promise<Process[] | undefined>;
}

export interface StopMethods {
  elevatedKill?: ElevatedKill;
  /** Set when the child is a launcher. Killing one would orphan its command, so it is left to end by itself. */
  launcher?: {
    /** Whether it hands TERM on without adding words of its own to the command's output. */
    relaysTerm: boolean;
    /** A signal that makes it kill its command. */
    lastResort: NodeJS.Signals;
  };
}

const LAUNCHER_MS = 200;
const LAST_RESORT_MS = 2500;

/** Stops a command that a launcher started, and that this user may neither signal nor, on some hosts, see. */
export class ElevatedStopper extends Stopper {
  readonly #elevatedKill?: ElevatedKill;
  #launcher: StopMethods['launcher'];

  constructor(child: Child, { elevatedKill, launcher }: StopMethods) {
    super(child);
    this.#elevatedKill = elevatedKill;
    this.#launcher = launcher;
    if (elevatedKill) this.isBlind = false;
  }

  protected override async look(): Promise<Process[]> {
    const table =
      this.isHidden && !this.isBlind ? await this.#elevatedKill?.listProcesses() : undefined;
    this.isBlind = this.isHidden && !table;
    return this.tree.living(table);
  }

  protected override async send(signal: 'TERM' | 'KILL', spared: number[] = []): Promise<boolean> {
    const [launcher, elevatedKill] = [this.#launcher, this.#elevatedKill];
    if (!launcher && !elevatedKill) return super.send(signal);
    const targets = (await this.living()).filter(
      (pid) => !(launcher && pid === this.child.pid) && !spared.includes(pid),
    );
    const rest = [
      ...targets.filter((pid) => isRefused(pid, `SIG${signal}`)),
      ...this.unseenGroup(signal, targets),
    ];
    return rest.length === 0 || (await elevatedKill?.send(signal, rest)) === true;
  }

  protected override async end(): Promise<boolean> {
    const { child } = this;
    const firstSight = this.isHidden ? await this.look() : this.ownSight;
    // One that we may not signal has become the command itself.
    if (isRefused(child.pid, 0)) this.#launcher = undefined;
    const launcher = this.#launcher;
    if (launcher?.relaysTerm) {
      isRefused(child.pid, 'SIGTERM');
      if (await this.goneWithin(LAUNCHER_MS)) return true;
    }
    // Many programs take a second TERM as an order to abandon their clean-up.
    const relayedTo = launcher?.relaysTerm
      ? firstSight.filter(({ parent }) => parent === child.pid)
      : [];
    const spared = relayedTo.map(({ pid }) => pid);
    await this.send('TERM', spared);
    if (await this.killAfterCleanUp()) return true;
    if (!launcher || child.hasExited()) return false;
    isRefused(child.pid, launcher.lastResort);
    return this.goneWithin(LAST_RESORT_MS);
  }
}

/** What both procps and busybox understand. */
export const PS_ARGUMENTS = [
  '-A',
  ...['pid', 'ppid', 'pgid', 'sid', 'stat'].flatMap((column) => ['-o', `${column}=`]),
];

/** Reads what ps prints for `PS_ARGUMENTS`. */
export function readProcessTable(table: string): Process[] {
  return [...table.matchAll(/^ *(\d+) +(\d+) +(\d+) +(\d+) +(\S)/gm)].map((row) => {
    const [pid, parent, group, session] = row.slice(1, 5).map(Number) as [
      number,
      number,
      number,
      number,
    ];
    // busybox gives no start time. A process that reuses the number is all but sure to be in another session.
    const born = `in ${session}`;
    return {
      pid,
      parent,
      group,
      session,
      name: '',
      born,
      isZombie: row[5] === 'Z',
      realUid: () => undefined,
    };
  });
}
