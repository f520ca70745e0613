import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GateLayout } from '../../core/gate/layout.ts';
import { orUndefined } from '../../core/problem.ts';
import { WITH_INPUT } from '../../core/process/lent-input.ts';

const PATIENCE_MS = 15_000;

/** Root's Node, as one of this user's starters runs it: options, the runner, and its role. */
function isGate(pid: number, { home }: GateLayout): boolean {
  const read = (name: string) =>
    orUndefined(() => readFileSync(`/proc/${pid}/${name}`, 'utf8')) ?? '';
  const [, ...args] = read('cmdline').split('\0').slice(0, -1);
  const [runner = '', role] = args.splice(-2);
  return (
    (role === 'gate' || role === WITH_INPUT) &&
    runner.endsWith('/runner.mjs') &&
    dirname(dirname(runner)) === home &&
    args.includes('--inspect-publish-uid=stderr') &&
    args.every((option) => option.startsWith('--')) &&
    /^Uid:\t0\t/m.test(read('status'))
  );
}

/**
 * Tells a user's running gates to leave, which stop their commands and record that. Returns those that stayed.
 * Without /proc it finds none: there a gate sees for itself that it was removed, unless it is too old to look.
 */
export async function dismissGates(layout: GateLayout): Promise<number[]> {
  const pids = (orUndefined(() => readdirSync('/proc')) ?? []).map(Number).filter(Boolean);
  let gates = pids.filter((pid) => isGate(pid, layout));
  for (const pid of gates) orUndefined(() => process.kill(pid, 'SIGTERM'));
  for (
    const deadline = performance.now() + PATIENCE_MS;
    gates.length > 0 && performance.now() < deadline;
  ) {
    await sleep(50);
    gates = gates.filter((pid) => isGate(pid, layout));
  }
  return gates;
}
