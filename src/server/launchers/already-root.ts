import { editAsRoot } from '../../core/edit/engine.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { hostVariables } from '../../core/host/host-variables.ts';
import { runAsRoot } from '../../core/process/as-root.ts';
import type { Launcher } from './launcher.ts';

export const alreadyElevated: Launcher = {
  name: 'none',
  isInstalled: () => true,
  mayPrompt: () => false,
  runsEdits: true,
  launch(attempt) {
    const act = attempt.permit.edit ? editAsRoot : runAsRoot;
    return act(
      attempt.permit,
      { ...childEnvironment(), ...hostVariables() },
      attempt,
      attempt.stop,
    );
  },
};
