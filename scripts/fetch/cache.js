// What is fetched or built on demand is kept outside the project.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const CACHE = join(homedir(), '.cache', 'sudo39-dev');

/**
 * The cache's directory of that name. If there is none, `fill(directory, scratch)` makes it, whole
 * or not at all.
 */
export function cachedDirectory(name, fill) {
  const directory = join(CACHE, name);
  if (existsSync(directory)) return directory;
  mkdirSync(CACHE, { recursive: true });
  const work = mkdtempSync(`${directory}.partial-`);
  try {
    const [draft, scratch] = [join(work, 'draft'), join(work, 'scratch')];
    for (const path of [draft, scratch]) mkdirSync(path);
    fill(draft, scratch);
    // Another run may have been quicker.
    if (!existsSync(directory)) renameSync(draft, directory);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return directory;
}
