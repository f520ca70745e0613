import { orUndefined } from '../../core/problem.ts';
import { loadBundle } from '../../server/bundle.ts';
import { startGateEarly } from '../../server/launchers/gate/gate-process.ts';
import { sandboxEvidence } from '../../server/sandbox.ts';
import { purposeOf, readSudoCall } from './sudo-options.ts';

// How wrap's `sudo` starts when no running `wrap` takes its call. `src/sudo.ts` loads this file
// only then.

/**
 * Loads the main bundle from `directory`, and has it handle the call. If a command is to run, the
 * gate is started first, so that it comes up while the bundle loads.
 */
export function startCold(directory: string, args: string[]): void {
  const purpose = orUndefined(() => purposeOf(readSudoCall(args, process.env)));
  if (purpose === 'command' && !sandboxEvidence()) startGateEarly();
  loadBundle(directory).run();
}
