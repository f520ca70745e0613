import { type ChildProcessWithoutNullStreams as GateProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import type { InstallRecord } from '../../../core/gate/install-record.ts';
import type { GateLayout } from '../../../core/gate/layout.ts';
import { gateLayout } from '../../../core/gate/layout.ts';
import { currentUserName } from '../../../core/host/accounts.ts';
import type { Environment } from '../../../core/host/environment.ts';
import { childEnvironment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { orUndefined } from '../../../core/problem.ts';
import { WITH_INPUT } from '../../../core/process/lent-input.ts';

// Starts the process of the gate, which is the part of sudo39 that runs as root, through sudo. This
// file imports little, so that a short-lived caller can start the gate first and load the rest of
// its code meanwhile. gate-start.ts then connects to the process.

/** Holds the process from `startGateEarly`. It is global, since another bundle takes it over. */
const early = globalThis as { sudo39Gate?: GateProcess };

/**
 * How a gate is handed over by the `sudo` script of `sudo39 wrap`, which starts one before Node is
 * up. The script sets this variable, and leaves the gate's stdout and stdin on these descriptors.
 */
export const EARLY_GATE = { variable: 'WRAP_SUDO39_GATE', descriptors: [8, 9] } as const;

/** The stdout and stdin of a gate that the script has started. Only the first call gets them. */
export function takeEarlyGate(): [Socket, Socket] | undefined {
  const [from, to] = EARLY_GATE.descriptors;
  if (!process.env[EARLY_GATE.variable]) return undefined;
  delete process.env[EARLY_GATE.variable];
  return orUndefined(() => [
    new Socket({ fd: from, writable: false }),
    new Socket({ fd: to, readable: false }),
  ]);
}

/** What the installer noted about the gate. It is empty if that cannot be read. */
export function installRecord({ record }: GateLayout): Partial<InstallRecord> {
  return orUndefined(() => JSON.parse(readFileSync(record, 'utf8')) as InstallRecord) ?? {};
}

const spawnOptions = (env: Environment) => ({
  cwd: '/',
  env: { ...childEnvironment(), ...env },
  detached: true,
});

/** Starts the gate, or takes over the one from `startGateEarly`. `options` are sudo's. */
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

/**
 * Starts a gate for one command, with `descriptor` as the stdin that the command will read. Our
 * messages cannot use stdin then, so they go through the gate's stdout, which is a two-way socket.
 */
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

/**
 * Starts the gate ahead of need, if it asks for no password and the script has not started one. The
 * next `spawnGate` takes it over, and must be called before the event loop turns.
 */
export function startGateEarly(): void {
  const layout = gateLayout(currentUserName());
  const sudo = systemTool('sudo');
  if (!sudo || process.env[EARLY_GATE.variable]) return;
  if (installRecord(layout).asksPassword === false) early.sudo39Gate = spawnGate(sudo, layout);
}
