import { purposeOf, readSudoCall } from './cli/wrap/sudo-options.ts';
import { orUndefined } from './core/problem.ts';
import { loadBundle } from './server/bundle.ts';
import { startGateEarly } from './server/launchers/gate/gate-process.ts';
import { sandboxSign } from './server/sandbox.ts';

// The entry point of the sudo that `wrap` puts on the PATH. The gate starts while the program itself loads.

if (orUndefined(() => purposeOf(readSudoCall(process.argv.slice(3)))) === 'command' && !sandboxSign()) startGateEarly();
loadBundle(__dirname).run();
