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

// Each taker puts up its own sign and then looks for others, so two never both win.
// A sign is a directory, lock.PID.BIRTH.COUNT, in which its edit works. edit.sh makes and reads the same.

const TRIES = 3;
let taken = 0;

/** Tells a process from a later one with its id, across a restart of the machine too. */
export function birthOf(pid: number): string | undefined {
  const found = findProcess(pid);
  const boot = orUndefined(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')) ?? '';
  return found && !found.isZombie ? (found.born + boot).replace(/[^0-9a-z]/gi, '') : undefined;
}

function isHeld(name: string): boolean {
  const [, pid, birth] = name.split('.');
  return windows
    ? windows.lockSign.isHeld(Number(pid), Number(birth))
    : birthOf(Number(pid)) === birth;
}

function makeHistory(directory: string): void {
  // The gate's own files are in the same directory, and every account must be able to reach them.
  if (mkdirSync(dirname(HISTORY), { recursive: true })) chmodSync(dirname(HISTORY), 0o755);
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  windows?.keepToAdministrators(HISTORY, toolOutput);
}

/** Resolves to the edit's own directory, whose removal gives the lock back. Nothing while another edit holds it. */
export function lockHistory(real: string, seconds: number): Promise<string | undefined> {
  makeHistory(historyOf(real));
  return takeLock(historyOf(real), seconds);
}

export async function takeLock(directory: string, seconds: number): Promise<string | undefined> {
  const birth = windows ? windows.lockSign.stamp(seconds) : birthOf(process.pid);
  const own = `lock.${process.pid}.${birth}.${++taken}`;
  for (let tries = 0; tries < TRIES; tries++) {
    mkdirSync(join(directory, own));
    const others = readdirSync(directory).filter(
      (name) => name.startsWith('lock.') && name !== own,
    );
    if (!others.some(isHeld)) {
      for (const name of others) orUndefined(() => removeTree(join(directory, name)));
      return join(directory, own);
    }
    rmdirSync(join(directory, own));
    await sleep(100 + Math.random() * 200);
  }
  return undefined;
}
