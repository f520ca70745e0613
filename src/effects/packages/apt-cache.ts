import { spawn } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { OWN_APT_CACHE } from '../../core/gate/layout.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { systemTool } from '../../core/host/programs.ts';

// Container images turn apt's cache off, and then each trial run reads all the lists, which takes seconds.
// So root keeps a cache for them. apt checks it against the lists, and reads those itself while it is stale.

const OPTIONS = [
  `--option=Dir::Cache::srcpkgcache=${OWN_APT_CACHE}`,
  '--option=Dir::Cache::pkgcache=',
];
const timeOf = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
let begunAt = 0;

export function cacheOptions(): string[] {
  const tool = systemTool('apt-cache');
  if (!tool || process.getuid?.() !== 0 || existsSync('/var/cache/apt/pkgcache.bin')) return [];
  if (Math.max(begunAt, timeOf(OWN_APT_CACHE)) < timeOf('/var/lib/apt/lists')) {
    begunAt = Date.now();
    // Not waited for, so that a look which runs out of time still helps the next.
    const making = spawn(tool, ['gencaches', ...OPTIONS], {
      env: childEnvironment(),
      stdio: 'ignore',
      detached: true,
    });
    making.on('error', () => {}).unref();
  }
  return OPTIONS;
}
