import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, succeeds } from '../problem.ts';
import type { Child } from './child.ts';
import type { Leftovers } from './outcome.ts';
import { listProcesses, type Process, ProcessTree } from './processes.ts';

/** Finds and signals what this user may not. */
export interface ElevatedKill {
  /** Resolves to whether the host permitted it. */
  send(signal: 'TERM' | 'KILL', pids: number[]): Promise<boolean>;
  /** Nothing when the host does not permit it. */
  listProcesses(): Promise<Process[] | undefined>;
}

export interface StopMeans {
  elevatedKill?: ElevatedKill;
  /** Set when the child is a launcher. Killing one would orphan its command, so it is left to end by itself. */
  launcher?: {
    /** Whether it hands TERM on without adding words of its own to the command's output. */
    relaysTerm: boolean;
    /** A signal that makes it kill its command. */
    lastResort: NodeJS.Signals;
  };
}

// The last signal goes out well within the four seconds that clients give a server to leave.
const LAUNCHER_MS = 200;
const CLEAN_UP_MS = 1800;
const KILL_MS = 200;
const KILL_ROUNDS = 4;
const LAST_RESORT_MS = 2500;

const HIDDEN =
  "This host hides root's processes from the server, as /proc's hidepid option does. The gate (`sudo39 install`) stops commands as root, and sees them all.";

/** Whether the signal was refused, as opposed to delivered or too late. */
function isRefused(pid: number, signal: NodeJS.Signals | 0): boolean {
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

/** Stops a child and all that it started. */
export async function stopAndLook(child: Child, means: StopMeans): Promise<Leftovers> {
  const tree = new ProcessTree(child.pid);
  const ownTable = listProcesses();
  const isHidden = hidesOthers(ownTable, child);
  let isBlind = isHidden && !means.elevatedKill;

  async function look(): Promise<Process[]> {
    const table = isHidden && !isBlind ? await means.elevatedKill?.listProcesses() : undefined;
    isBlind = isHidden && !table;
    return tree.living(table);
  }

  const firstSight = isHidden ? await look() : tree.living(ownTable);
  // One that we may not signal has become the command itself.
  const launcher = isRefused(child.pid, 0) ? undefined : means.launcher;

  async function living(): Promise<number[]> {
    const pids = new Set((await look()).map(({ pid }) => pid));
    if (!child.hasExited()) pids.add(child.pid);
    return [...pids];
  }

  // Without a table, only the group's existence can be seen. It outlives its leader, so it names no process.
  const hasUnseen = () => isBlind && groupExists(child.pid);

  async function goneWithin(milliseconds: number): Promise<boolean> {
    const deadline = performance.now() + milliseconds;
    // Each elevated look is a line in the host's log.
    const longestPause = isHidden ? 300 : 100;
    for (let pause = isHidden ? 80 : 10; performance.now() < deadline; pause = Math.min(pause * 2, longestPause)) {
      await sleep(Math.min(pause, deadline - performance.now()));
      if ((await living()).length === 0 && !hasUnseen()) return true;
    }
    return false;
  }

  async function send(signal: 'TERM' | 'KILL', spared: number[] = []): Promise<boolean> {
    const targets = (await living()).filter((pid) => !(launcher && pid === child.pid) && !spared.includes(pid));
    const unseen = isBlind || (signal === 'KILL' && targets.length === 0) ? [-child.pid] : [];
    const beyondReach = targets.filter((pid) => isRefused(pid, `SIG${signal}`));
    if (!means.elevatedKill && !launcher) for (const group of unseen) isRefused(group, `SIG${signal}`);
    const rest = [...beyondReach, ...unseen];
    return rest.length === 0 || (await means.elevatedKill?.send(signal, rest)) === true;
  }

  async function survivors(): Promise<number[]> {
    if (launcher?.relaysTerm) {
      isRefused(child.pid, 'SIGTERM');
      if (await goneWithin(LAUNCHER_MS)) return [];
    }
    // Many programs take a second TERM as an order to abandon their clean-up.
    const relayedTo = launcher?.relaysTerm ? firstSight.filter(({ parent }) => parent === child.pid) : [];
    await send(
      'TERM',
      relayedTo.map(({ pid }) => pid),
    );
    if (await goneWithin(CLEAN_UP_MS)) return [];
    for (let round = 0; round < KILL_ROUNDS && (await send('KILL')); round++) {
      if (await goneWithin(KILL_MS)) return [];
    }
    if (launcher && !child.hasExited()) {
      isRefused(child.pid, launcher.lastResort);
      await goneWithin(LAST_RESORT_MS);
    }
    return living();
  }

  const stillRunning = await survivors();
  if (!isBlind) return { stillRunning };
  const hasUnnamed = stillRunning.length === 0 && hasUnseen();
  const note = `${hasUnnamed ? 'Some of its processes remain, and cannot be named. ' : ''}${HIDDEN}`;
  return { stillRunning, hasUnnamed, isUnconfirmed: true, note };
}
