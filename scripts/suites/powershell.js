// Runs test/powershell against the real PowerShell 7, where that can be had. It needs neither root
// nor a build.
import { spawnSync } from 'node:child_process';
import { fetchPowerShell } from '../fetch/powershell.js';

process.env.POWERSHELL_TELEMETRY_OPTOUT = '1';
process.env.POWERSHELL_UPDATECHECK = 'Off';
const pwsh = fetchPowerShell();
if (pwsh === undefined) {
  console.error(
    'Skipped the tests against PowerShell 7: there is no pwsh, and no micromamba to install it with.',
  );
  process.exit(0);
}
const env = { ...process.env, TEST_SUITE: 'powershell', TEST_PWSH: pwsh };
const vitest = [
  'node_modules/vitest/vitest.mjs',
  'run',
  '--testTimeout=200000',
  ...process.argv.slice(2),
];
process.exit(spawnSync(process.execPath, vitest, { stdio: 'inherit', env }).status ?? 1);
