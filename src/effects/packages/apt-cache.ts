import { spawn } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { OWN_APT_CACHE } from '../../core/gate/layout.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { systemTool } from '../../core/host/programs.ts';

// Speeds up the simulated apt runs that apt.ts makes for a preview. Container images turn apt's
// cache off, and then each simulation reads all the package lists, which takes seconds. So root
// keeps a cache of its own. apt checks that cache against the lists, and reads the lists themselves
// while it is stale.

const OPTIONS = [
  `--option=Dir::Cache::srcpkgcache=${OWN_APT_CACHE}`,
  '--option=Dir::Cache::pkgcache=',
];
const modifiedAt = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
/** When this process last began to rebuild the cache. */
let rebuildBegunAt = 0;

/**
 * Starts the rebuild and does not wait, so that a preview that runs out of time still helps the
 * next one.
 */
function rebuildInBackground(aptCache: string): void {
  rebuildBegunAt = Date.now();
  const child = spawn(aptCache, ['gencaches', ...OPTIONS], {
    env: childEnvironment(),
    stdio: 'ignore',
    detached: true,
  });
  child.on('error', () => {}).unref();
}

/**
 * The options that point apt at our cache, which is rebuilt if the lists are newer. There are none
 * if this process is not root, or if apt has its usual cache.
 */
export function cacheOptions(): string[] {
  const aptCache = systemTool('apt-cache');
  if (!aptCache || process.getuid?.() !== 0) return [];
  if (existsSync('/var/cache/apt/pkgcache.bin')) return [];

  const cachedAt = Math.max(rebuildBegunAt, modifiedAt(OWN_APT_CACHE));
  if (cachedAt < modifiedAt('/var/lib/apt/lists')) rebuildInBackground(aptCache);
  return OPTIONS;
}
