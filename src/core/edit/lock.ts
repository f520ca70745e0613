import { chmodSync, mkdirSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { toolOutput } from '../host/accounts.ts';
import { removeTree } from '../host/remove.ts';
import { orUndefined } from '../problem.ts';
import { findProcess } from '../process/processes.ts';
import { windows } from '../windows/here.ts';
import { HISTORY } from './edit.ts';
import { historyOf } from './history.ts';

// The lock that lets one edit of a file run at a time. Each process that wants it makes a marker
// and then looks for others, so two never both win. A marker is a directory named
// lock.PID.BIRTH.COUNT, which is also the edit's scratch space. root/edit.sh uses the same markers.

const TRIES = 3;
let markersMade = 0;

/**
 * A process's start time and the boot's id, as one word. It tells the process from a later one with
 * the same id, even after a reboot. Undefined if the process has ended.
 */
export function birthOf(pid: number): string | undefined {
  const found = findProcess(pid);
  const boot = orUndefined(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')) ?? '';
  return found && !found.isZombie ? (found.born + boot).replace(/[^0-9a-z]/gi, '') : undefined;
}

/** Whether the process that made a marker is still at work. */
function isHeld(name: string): boolean {
  const [, pid, birth] = name.split('.');
  return windows
    ? windows.lockMarker.isHeld(Number(pid), Number(birth))
    : birthOf(Number(pid)) === birth;
}

function makeHistory(directory: string): void {
  // The history's parent also holds the gate's files, which every account must be able to reach.
  if (mkdirSync(dirname(HISTORY), { recursive: true })) chmodSync(dirname(HISTORY), 0o755);
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  windows?.keepToAdministrators(HISTORY, toolOutput);
}

/** Locks a file's history, as `takeLock` does. `seconds` is the edit's time limit. */
export function lockHistory(real: string, seconds: number): Promise<string | undefined> {
  makeHistory(historyOf(real));
  return takeLock(historyOf(real), seconds);
}

/**
 * Resolves to the marker, whose removal gives the lock back, or to undefined if another process
 * holds the lock.
 */
export async function takeLock(directory: string, seconds: number): Promise<string | undefined> {
  const birth = windows ? windows.lockMarker.stamp(seconds) : birthOf(process.pid);
  const marker = `lock.${process.pid}.${birth}.${++markersMade}`;
  for (let tries = 0; tries < TRIES; tries++) {
    mkdirSync(join(directory, marker));
    const others = readdirSync(directory).filter(
      (name) => name.startsWith('lock.') && name !== marker,
    );
    if (!others.some(isHeld)) {
      // Any other markers were left by processes that have died.
      for (const name of others) orUndefined(() => removeTree(join(directory, name)));
      return join(directory, marker);
    }
    rmdirSync(join(directory, marker));
    // Two processes that met have both stepped back. A random pause lets one of them go first.
    await sleep(100 + Math.random() * 200);
  }
  return undefined;
}
