import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, succeeds } from '../problem.ts';
import type { Child } from './child.ts';
import type { Leftovers } from './outcome.ts';
import { listProcesses, type Process, ProcessTree } from './processes.ts';

// Stops a command and all that it started: TERM first, then KILL, and then a report of what is
// left. Launchers whose commands are beyond the server's signals extend `Stopper`.

// The wait after TERM, and then after each round of KILL. With these, the last signal goes out well
// within the four seconds that clients give a server to leave.
const CLEAN_UP_MS = 1800;
const KILL_MS = 200;
const KILL_ROUNDS = 4;

const HIDDEN_PROCESSES_NOTE =
  "This host hides root's processes from the server, as /proc's hidepid option does. The gate (`sudo39 install`) stops commands as root, and sees them all.";

/** Sends a signal, and returns whether it was refused, as opposed to delivered or too late. */
export function signalIsRefused(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    process.kill(pid, signal);
    return false;
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

/** A negative id names a process group, and signal 0 only tests that the target exists. */
function groupExists(leader: number): boolean {
  return succeeds(() => process.kill(-leader, 0)) || signalIsRefused(-leader, 0);
}

/** Whether the table lacks a process that is known to exist: process 1, or our own child. */
export function hidesOthers(table: Process[], child: Child): boolean {
  const shows = (wanted: number) => table.some(({ pid }) => pid === wanted);
  return !shows(1) || (!child.hasExited() && !shows(child.pid));
}

/** Stops a child and all that it started, with this process's own rights. */
export class Stopper {
  protected readonly tree: ProcessTree;
  /** The run's processes that this process could see by itself when the stop began. */
  protected readonly visibleAtStart: Process[];
  /** The host hides other users' processes from this one. */
  protected readonly isHidden: boolean;
  /** Processes are hidden, and no other way to list them has worked. A subclass may clear this. */
  protected isBlind: boolean;

  constructor(protected readonly child: Child) {
    const table = listProcesses();
    this.tree = new ProcessTree(child.pid);
    this.visibleAtStart = this.tree.living(table);
    this.isHidden = hidesOthers(table, child);
    this.isBlind = this.isHidden;
  }

  /** Stops the run, and reports what is left of it. */
  async stopAndReport(): Promise<Leftovers> {
    const stillRunning = (await this.end()) ? [] : await this.living();
    if (!this.isBlind) return { stillRunning };
    const hasUnnamed = stillRunning.length === 0 && this.#hasUnseen();
    const note = `${hasUnnamed ? 'Some of its processes remain, and cannot be named. ' : ''}${HIDDEN_PROCESSES_NOTE}`;
    return { stillRunning, hasUnnamed, isUnconfirmed: true, note };
  }

  /** Resolves to whether all of the run's processes are gone. */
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

  /** Resolves to whether the signal is known to have reached all of the run's processes. */
  protected async send(signal: 'TERM' | 'KILL'): Promise<boolean> {
    const targets = await this.living();
    const refused = targets.filter((pid) => signalIsRefused(pid, `SIG${signal}`));
    const groups = this.unseenGroup(signal, targets);
    for (const group of groups) signalIsRefused(group, `SIG${signal}`);
    return refused.length === 0 && groups.length === 0;
  }

  /**
   * The run's process group, as a target for `kill`, if it may hold processes that cannot be
   * listed. Otherwise the list is empty.
   */
  protected unseenGroup(signal: 'TERM' | 'KILL', targets: number[]): number[] {
    const mayHoldMore = this.isBlind || (signal === 'KILL' && targets.length === 0);
    return mayHoldMore ? [-this.child.pid] : [];
  }

  /** Lists the run's processes. A subclass may do so with root's rights. */
  protected async look(): Promise<Process[]> {
    return this.tree.living();
  }

  protected async living(): Promise<number[]> {
    const pids = new Set((await this.look()).map(({ pid }) => pid));
    if (!this.child.hasExited()) pids.add(this.child.pid);
    return [...pids];
  }

  /**
   * Whether hidden processes remain. Only the group's existence can be tested then, and since a
   * group outlives its leader, that names no process.
   */
  #hasUnseen(): boolean {
    return this.isBlind && groupExists(this.child.pid);
  }

  protected async goneWithin(milliseconds: number): Promise<boolean> {
    const deadline = performance.now() + milliseconds;
    // Where processes are hidden, each listing may take root and add a line to the host's log.
    const longestPause = this.isHidden ? 300 : 100;
    let pause = this.isHidden ? 80 : 10;
    while (performance.now() < deadline) {
      await sleep(Math.min(pause, deadline - performance.now()));
      if ((await this.living()).length === 0 && !this.#hasUnseen()) return true;
      pause = Math.min(pause * 2, longestPause);
    }
    return false;
  }
}
