// PowerShell 7, for the tests of the scripts and lines that sudo39 writes for Windows.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, cachedDirectory } from './cache.js';

const NAME = 'powershell';
const isInstalled = (program) =>
  spawnSync(program, ['--version'], { stdio: 'ignore' }).status === 0;

/**
 * The machine's own pwsh, or else conda-forge's. Nothing where there is neither that nor
 * micromamba.
 */
export function fetchPowerShell() {
  if (isInstalled('pwsh')) return 'pwsh';
  if (!existsSync(join(CACHE, NAME)) && !isInstalled('micromamba')) return undefined;
  const directory = cachedDirectory(NAME, (draft) => {
    // micromamba refuses a directory that it has not made.
    rmdirSync(draft);
    execFileSync('micromamba', ['create', '-y', '-p', draft, '-c', 'conda-forge', NAME], {
      stdio: ['ignore', 2, 2],
    });
  });
  return join(directory, 'bin', 'pwsh');
}
