import { type ChildProcessWithoutNullStreams as GateProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import type { InstallRecord } from '../../../core/gate/install-record.ts';
import type { GateLayout } from '../../../core/gate/layout.ts';
import { gateLayout } from '../../../core/gate/layout.ts';
import { ownName } from '../../../core/host/accounts.ts';
import type { Environment } from '../../../core/host/environment.ts';
import { childEnvironment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { orUndefined } from '../../../core/problem.ts';
import { WITH_INPUT } from '../../../core/process/lent-input.ts';

// Starting the gate's process. It loads little, so that a short-lived caller can do this first and load the rest meanwhile.

// Global, since one bundle starts it and another takes it over.
const early = globalThis as { sudo39Gate?: GateProcess };

/** How the script that is `wrap`'s sudo hands over a gate that it has started: its output, then its input. */
export const EARLY_GATE = { variable: 'WRAP_SUDO39_GATE', descriptors: [8, 9] } as const;

/** Only the first call gets them. */
export function takeEarlyGate(): [Socket, Socket] | undefined {
  const [from, to] = EARLY_GATE.descriptors;
  if (!process.env[EARLY_GATE.variable]) return undefined;
  delete process.env[EARLY_GATE.variable];
  return orUndefined(() => [
    new Socket({ fd: from, writable: false }),
    new Socket({ fd: to, readable: false }),
  ]);
}

export function installRecord({ record }: GateLayout): Partial<InstallRecord> {
  return orUndefined(() => JSON.parse(readFileSync(record, 'utf8')) as InstallRecord) ?? {};
}

const spawnOptions = (env: Environment) => ({
  cwd: '/',
  env: { ...childEnvironment(), ...env },
  detached: true,
});

export function spawnGate(
  sudo: string,
  { gate }: GateLayout,
  options = ['-n'],
  env: Environment = {},
): GateProcess {
  const child =
    early.sudo39Gate ?? spawn(sudo, [...options, '-u', 'root', '--', gate], spawnOptions(env));
  early.sudo39Gate = undefined;
  return child;
}

/** A gate for one command, which reads `descriptor` itself. Its stdout is a socket, and takes our frames too. */
export function spawnGateWithInput(
  descriptor: number,
  sudo: string,
  { gate }: GateLayout,
  options: string[],
  env: Environment = {},
): GateProcess {
  const child = spawn(sudo, [...options, '-u', 'root', '--', gate, WITH_INPUT], {
    ...spawnOptions(env),
    stdio: [descriptor, 'pipe', 'pipe'],
  });
  return Object.assign(child, { stdin: child.stdout as Socket }) as GateProcess;
}

/** The next `spawnGate` takes it over, and must come before the event loop turns. */
export function startGateEarly(): void {
  const [layout, sudo] = [gateLayout(ownName()), systemTool('sudo')];
  if (sudo && !process.env[EARLY_GATE.variable] && installRecord(layout).asksPassword === false)
    early.sudo39Gate = spawnGate(sudo, layout);
}
