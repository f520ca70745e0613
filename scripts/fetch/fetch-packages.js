// Fetches npm packages that are no dependencies of ours, such as other Node builds, into a cache
// outside the project.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from './cache.js';

/** Installs the packages once, and returns the node_modules directory that holds them. */
export function fetchPackages(...specs) {
  const directory = join(CACHE, specs.join('+').replaceAll('/', '-'));
  if (!existsSync(join(directory, 'complete'))) {
    mkdirSync(directory, { recursive: true });
    // --force admits a package built for another system.
    execFileSync(
      'npm',
      [
        'install',
        '--prefix',
        directory,
        '--ignore-scripts',
        '--force',
        '--loglevel=error',
        ...specs,
      ],
      {
        stdio: ['ignore', 2, 2],
      },
    );
    writeFileSync(join(directory, 'complete'), '');
  }
  return join(directory, 'node_modules');
}
