import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf } from '../problem.ts';
import type { Child } from './child.ts';
import { ProcessTree } from './processes.ts';

export interface StopMeans {
  /** Signals what this user may not. Resolves to whether the host permitted it. */
  elevatedKill?(signal: 'TERM' | 'KILL', pids: number[]): Promise<boolean>;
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

/** Whether the signal was refused, as opposed to delivered or too late. */
function isRefused(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    process.kill(pid, signal);
    return false;
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

/** Stops a child and all that it started. Resolves to the processes that outlived it. */
export async function stopTree(child: Child, means: StopMeans): Promise<number[]> {
  const tree = new ProcessTree(child.pid);
  const firstSight = tree.living();
  // One that we may not signal has become the command itself.
  const launcher = isRefused(child.pid, 0) ? undefined : means.launcher;
  const isHidden = !child.hasExited() && !firstSight.some(({ pid }) => pid === child.pid);

  function living(): number[] {
    const pids = new Set(tree.living().map(({ pid }) => pid));
    // Where /proc hides other users' processes, only the group's existence can be seen.
    if (!child.hasExited() || (isHidden && isRefused(-child.pid, 0))) pids.add(child.pid);
    return [...pids];
  }

  async function goneWithin(milliseconds: number): Promise<boolean> {
    const deadline = performance.now() + milliseconds;
    for (let pause = 10; performance.now() < deadline; pause = Math.min(pause * 2, 100)) {
      await sleep(pause);
      if (living().length === 0) return true;
    }
    return false;
  }

  async function send(signal: 'TERM' | 'KILL', spared: number[] = []): Promise<boolean> {
    const targets = living().filter((pid) => !(launcher && pid === child.pid) && !spared.includes(pid));
    const beyondReach = targets.filter((pid) => isRefused(pid, `SIG${signal}`));
    const unseen = isHidden || (signal === 'KILL' && targets.length === 0) ? [-child.pid] : [];
    const rest = [...beyondReach, ...unseen];
    return rest.length === 0 || (await means.elevatedKill?.(signal, rest)) === true;
  }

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
