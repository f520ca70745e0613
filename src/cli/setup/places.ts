import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ownHome, windowsStateDirectory } from '../../server/approval/own-directory.ts';

/** Where `init` puts a file unless told otherwise. The server reads none of them unless its variables name them. */
export function defaultPlace(name: 'policy.toml' | 'audit.jsonl'): string {
  if (process.platform !== 'win32') return join(homedir(), '.config', 'sudo39', name);
  const [path, former] = [
    join(windowsStateDirectory(), name),
    join(ownHome(), 'AppData', 'Roaming', 'sudo39', name),
  ];
  return !existsSync(path) && existsSync(former) ? former : path;
}
