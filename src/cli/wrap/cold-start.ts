import { orUndefined } from '../../core/problem.ts';
import { loadBundle } from '../../server/bundle.ts';
import { startGateEarly } from '../../server/launchers/gate/gate-process.ts';
import { sandboxEvidence } from '../../server/sandbox.ts';
import { purposeOf, readSudoCall } from './sudo-options.ts';

/** The gate starts while the program itself loads. */
export function startCold(directory: string, args: string[]): void {
  if (
    orUndefined(() => purposeOf(readSudoCall(args, process.env))) === 'command' &&
    !sandboxEvidence()
  )
    startGateEarly();
  loadBundle(directory).run();
}
