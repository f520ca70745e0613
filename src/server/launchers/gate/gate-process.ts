import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { InstallRecord } from '../../../core/gate/install-record.ts';
import type { GateLayout } from '../../../core/gate/layout.ts';
import { gateLayout } from '../../../core/gate/layout.ts';
import { ownName } from '../../../core/host/accounts.ts';
import type { Environment } from '../../../core/host/environment.ts';
import { childEnvironment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { orUndefined } from '../../../core/problem.ts';

// Starting the gate's process. It loads little, so that a short-lived caller can do this first and load the rest meanwhile.

// Global, since one bundle starts it and another takes it over.
const early = globalThis as { sudo39Gate?: ChildProcessWithoutNullStreams };

export function installRecord({ record }: GateLayout): Partial<InstallRecord> {
  return orUndefined(() => JSON.parse(readFileSync(record, 'utf8')) as InstallRecord) ?? {};
}

export function spawnGate(
  sudo: string,
  { gate }: GateLayout,
  options = ['-n'],
  env: Environment = {},
): ChildProcessWithoutNullStreams {
  const child =
    early.sudo39Gate ??
    spawn(sudo, [...options, '-u', 'root', '--', gate], {
      cwd: '/',
      env: { ...childEnvironment(), ...env },
      detached: true,
    });
  early.sudo39Gate = undefined;
  return child;
}

/** The next `spawnGate` takes it over, and must come before the event loop turns. */
export function startGateEarly(): void {
  const [layout, sudo] = [gateLayout(ownName()), systemTool('sudo')];
  if (sudo && installRecord(layout).asksPassword === false) early.sudo39Gate = spawnGate(sudo, layout);
}
