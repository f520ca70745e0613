import { editAsRoot } from '../../core/edit/engine.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { hostVariables } from '../../core/host/host-variables.ts';
import { runAsRoot } from '../../core/process/as-root.ts';
import type { Launcher } from './launcher.ts';

// The launcher for a server that already runs as root, or as an administrator on Windows. It starts
// the command itself. choose.ts picks it in that case.

export const alreadyElevated: Launcher = {
  name: 'none',
  isInstalled: () => true,
  mayPrompt: () => false,
  runsEdits: true,
  launch(attempt) {
    const { permit, stop } = attempt;
    const carryOut = permit.edit ? editAsRoot : runAsRoot;
    const env = { ...childEnvironment(), ...hostVariables() };
    return carryOut(permit, env, attempt, stop);
  },
};
