import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, succeeds } from '../problem.ts';
import type { Child } from './child.ts';
import type { Leftovers } from './outcome.ts';
import { listProcesses, type Process, ProcessTree } from './processes.ts';

// The last signal goes out well within the four seconds that clients give a server to leave.
const CLEAN_UP_MS = 1800;
const KILL_MS = 200;
const KILL_ROUNDS = 4;

const HIDDEN =
  "This host hides root's processes from the server, as /proc's hidepid option does. The gate (`sudo39 install`) stops commands as root, and sees them all.";

/** Whether the signal was refused, as opposed to delivered or too late. */
export function isRefused(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    process.kill(pid, signal);
    return false;
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

function groupExists(leader: number): boolean {
  return succeeds(() => process.kill(-leader, 0)) || isRefused(-leader, 0);
}

/** Whether the table lacks a process that is known to exist: the system's first, or our own child. */
export function hidesOthers(table: Process[], child: Child): boolean {
  const shows = (wanted: number) => table.some(({ pid }) => pid === wanted);
  return !shows(1) || (!child.hasExited() && !shows(child.pid));
}

/** Stops a child and all that it started, with this process's own rights. */
export class Stopper {
  protected readonly tree: ProcessTree;
  protected readonly ownSight: Process[];
  protected readonly isHidden: boolean;
  protected isBlind: boolean;

  constructor(protected readonly child: Child) {
    const table = listProcesses();
    this.tree = new ProcessTree(child.pid);
    this.ownSight = this.tree.living(table);
    this.isHidden = hidesOthers(table, child);
    this.isBlind = this.isHidden;
  }

  async stopAndLook(): Promise<Leftovers> {
    const stillRunning = (await this.end()) ? [] : await this.living();
    if (!this.isBlind) return { stillRunning };
    const hasUnnamed = stillRunning.length === 0 && this.#hasUnseen();
    const note = `${hasUnnamed ? 'Some of its processes remain, and cannot be named. ' : ''}${HIDDEN}`;
    return { stillRunning, hasUnnamed, isUnconfirmed: true, note };
  }

  /** Resolves to whether all are gone. */
  protected async end(): Promise<boolean> {
    await this.send('TERM');
    return this.killAfterCleanUp();
  }

  protected async killAfterCleanUp(): Promise<boolean> {
    if (await this.goneWithin(CLEAN_UP_MS)) return true;
    for (let round = 0; round < KILL_ROUNDS && (await this.send('KILL')); round++) {
      if (await this.goneWithin(KILL_MS)) return true;
    }
    return false;
  }

  /** Resolves to whether the signal is known to have reached them all. */
  protected async send(signal: 'TERM' | 'KILL'): Promise<boolean> {
    const targets = await this.living();
    const beyondReach = targets.filter((pid) => isRefused(pid, `SIG${signal}`));
    const unseen = this.unseenGroup(signal, targets);
    for (const group of unseen) isRefused(group, `SIG${signal}`);
    return beyondReach.length + unseen.length === 0;
  }

  protected unseenGroup(signal: 'TERM' | 'KILL', targets: number[]): number[] {
    return this.isBlind || (signal === 'KILL' && targets.length === 0) ? [-this.child.pid] : [];
  }

  protected async look(): Promise<Process[]> {
    return this.tree.living();
  }

  protected async living(): Promise<number[]> {
    const pids = new Set((await this.look()).map(({ pid }) => pid));
    if (!this.child.hasExited()) pids.add(this.child.pid);
    return [...pids];
  }

  // Without a table, only the group's existence can be seen. It outlives its leader, so it names no process.
  #hasUnseen(): boolean {
    return this.isBlind && groupExists(this.child.pid);
  }

  protected async goneWithin(milliseconds: number): Promise<boolean> {
    const deadline = performance.now() + milliseconds;
    // Each elevated look is a line in the host's log.
    const longestPause = this.isHidden ? 300 : 100;
    for (
      let pause = this.isHidden ? 80 : 10;
      performance.now() < deadline;
      pause = Math.min(pause * 2, longestPause)
    ) {
      await sleep(Math.min(pause, deadline - performance.now()));
      if ((await this.living()).length === 0 && !this.#hasUnseen()) return true;
    }
    return false;
  }
}
