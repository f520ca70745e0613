import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GateLayout } from '../../core/gate/layout.ts';
import { orUndefined } from '../../core/problem.ts';
import { WITH_INPUT } from '../../core/process/lent-input.ts';

// Finds and ends the processes of a user's gate, for `sudo39 uninstall`.

const EXIT_WAIT_MS = 15_000;
const POLL_MS = 50;

/**
 * Whether a process is this user's gate. It must be root's, with the command line that starters.ts
 * gives it: NODE --OPTION... HOME/RELEASE/runner.mjs ROLE.
 */
function isGate(pid: number, { home }: GateLayout): boolean {
  const read = (name: string) =>
    orUndefined(() => readFileSync(`/proc/${pid}/${name}`, 'utf8')) ?? '';
  // In cmdline, each word ends in a NUL.
  const [, ...args] = read('cmdline').split('\0').slice(0, -1);
  const options = args.slice(0, -2);
  const [script = '', role] = args.slice(-2);

  const hasGateRole = role === 'gate' || role === WITH_INPUT;
  const isThisUsersScript = script.endsWith('/runner.mjs') && dirname(dirname(script)) === home;
  const hasGateOptions =
    options.includes('--inspect-publish-uid=stderr') &&
    options.every((option) => option.startsWith('--'));
  if (!hasGateRole || !isThisUsersScript || !hasGateOptions) return false;
  // The line is as in "Uid:\t0\t0\t0\t0", where the first number is the real user id.
  return /^Uid:\t0\t/m.test(read('status'));
}

/**
 * Sends TERM to a user's running gates, which then stop their commands, record that and exit.
 * Returns the process ids of those that are still there after a wait. Without /proc it finds no
 * gate. There a gate notices by itself that it was uninstalled, unless its release is too old.
 */
export async function dismissGates(layout: GateLayout): Promise<number[]> {
  const pids = (orUndefined(() => readdirSync('/proc')) ?? []).map(Number).filter(Boolean);
  let gates = pids.filter((pid) => isGate(pid, layout));
  for (const pid of gates) orUndefined(() => process.kill(pid, 'SIGTERM'));

  const deadline = performance.now() + EXIT_WAIT_MS;
  while (gates.length > 0 && performance.now() < deadline) {
    await sleep(POLL_MS);
    gates = gates.filter((pid) => isGate(pid, layout));
  }
  return gates;
}
