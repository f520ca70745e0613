import type { Child } from '../../../core/process/child.ts';
import type { Process } from '../../../core/process/processes.ts';
import { Stopper, signalIsRefused } from '../../../core/process/stop.ts';

// Stops a command that sudo, doas or pkexec has started, for direct.ts. It runs as another user, so
// we may not signal it, and on some hosts cannot even see it. The steps of a stop are in the base
// class, in core/process/stop.ts.

/** Lists and signals processes with root's rights. */
export interface ElevatedKill {
  /** Resolves to whether the host permitted it. */
  send(signal: 'TERM' | 'KILL', pids: number[]): Promise<boolean>;
  /** Every process. Undefined if the host does not permit the listing. */
  listProcesses(): Promise<Process[] | undefined>;
}

/** What a launcher offers for stopping its command. */
export interface StopMethods {
  elevatedKill?: ElevatedKill;
  /**
   * Set when our child process is a launcher. Killing that would orphan its command, so it is left
   * to end by itself.
   */
  launcher?: {
    /** Whether it passes TERM on, without adding a message to the command's output. */
    relaysTerm: boolean;
    /** A signal that makes it kill its command. */
    lastResort: NodeJS.Signals;
  };
}

/** How long the command gets to end on a TERM that the launcher relays, before we send our own. */
const RELAYED_TERM_MS = 200;
const LAST_RESORT_MS = 2500;

/**
 * A `Stopper` that falls back on root's `kill` and `ps`. In the base class, `isHidden` says that
 * the host hides root's processes from us, and `isBlind` that we have no other way to list them.
 */
export class ElevatedStopper extends Stopper {
  readonly #elevatedKill?: ElevatedKill;
  #launcher: StopMethods['launcher'];

  constructor(child: Child, { elevatedKill, launcher }: StopMethods) {
    super(child);
    this.#elevatedKill = elevatedKill;
    this.#launcher = launcher;
    if (elevatedKill) this.isBlind = false;
  }

  /**
   * The command's living processes. Where the host hides them, root's `ps` is asked until it fails.
   */
  protected override async look(): Promise<Process[]> {
    const mayAskRoot = this.isHidden && !this.isBlind;
    const table = mayAskRoot ? await this.#elevatedKill?.listProcesses() : undefined;
    this.isBlind = this.isHidden && !table;
    return this.tree.living(table);
  }

  /**
   * Signals the command's processes, apart from the launcher and those in `spared`. Resolves to
   * whether the signal reached them all.
   */
  protected override async send(signal: 'TERM' | 'KILL', spared: number[] = []): Promise<boolean> {
    const launcher = this.#launcher;
    const elevatedKill = this.#elevatedKill;
    if (!launcher && !elevatedKill) return super.send(signal);

    const isLauncher = (pid: number) => launcher !== undefined && pid === this.child.pid;
    const targets = (await this.living()).filter(
      (pid) => !isLauncher(pid) && !spared.includes(pid),
    );
    // `signalIsRefused` sends the signal with our own rights. Root then sends it to the rest.
    const refused = targets.filter((pid) => signalIsRefused(pid, `SIG${signal}`));
    const needRoot = [...refused, ...this.unseenGroup(signal, targets)];
    if (needRoot.length === 0) return true;
    return (await elevatedKill?.send(signal, needRoot)) === true;
  }

  /**
   * Tries ever harder: TERM through the launcher, TERM and then KILL to each process, and at last
   * the launcher's own way to kill. Resolves to whether all are gone.
   */
  protected override async end(): Promise<boolean> {
    const { child } = this;
    const atFirst = this.isHidden ? await this.look() : this.visibleAtStart;
    // A launcher that we may not signal has replaced itself with the command.
    if (signalIsRefused(child.pid, 0)) this.#launcher = undefined;
    const launcher = this.#launcher;
    const signalLauncher = (signal: NodeJS.Signals) => void signalIsRefused(child.pid, signal);

    let alreadyTold: number[] = [];
    if (launcher?.relaysTerm) {
      signalLauncher('SIGTERM');
      if (await this.goneWithin(RELAYED_TERM_MS)) return true;
      alreadyTold = atFirst.filter(({ parent }) => parent === child.pid).map(({ pid }) => pid);
    }

    // Many programs take a second TERM as an order to abandon their clean-up.
    await this.send('TERM', alreadyTold);
    if (await this.killAfterCleanUp()) return true;

    if (!launcher || child.hasExited()) return false;
    signalLauncher(launcher.lastResort);
    return this.goneWithin(LAST_RESORT_MS);
  }
}

/** The arguments for a listing of all processes, which both procps and busybox understand. */
export const PS_ARGUMENTS = [
  '-A',
  ...['pid', 'ppid', 'pgid', 'sid', 'stat'].flatMap((column) => ['-o', `${column}=`]),
];

/** Reads what ps prints for `PS_ARGUMENTS`, which is lines such as `812 809 812 790 Ss`. */
export function readProcessTable(table: string): Process[] {
  const rows = [...table.matchAll(/^ *(\d+) +(\d+) +(\d+) +(\d+) +(\S)/gm)];
  return rows.map(([, pid, parent, group, session, state]) => ({
    pid: Number(pid),
    parent: Number(parent),
    group: Number(group),
    session: Number(session),
    name: '',
    // This tells a process from a later one with the same pid. busybox gives no start time, but the
    // later one is all but sure to be in another session.
    born: `in ${Number(session)}`,
    isZombie: state === 'Z',
    realUid: () => undefined,
  }));
}
