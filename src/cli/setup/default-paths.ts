import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { accountHome, windowsStateDirectory } from '../../server/approval/user-directory.ts';

// Where the user's policy and audit file lie by default. The command line falls back on these
// paths. The server reads neither unless its variables name them. The policy's directory also holds
// the scripts that sudo39 writes, so some callers ask for that path only to find the directory.

/** Where `init` puts this file unless told otherwise. */
export function defaultPath(name: 'policy.toml' | 'audit.jsonl'): string {
  if (process.platform !== 'win32') return join(homedir(), '.config', 'sudo39', name);

  const path = join(windowsStateDirectory(), name);
  // Earlier releases kept it here.
  const formerPath = join(accountHome(), 'AppData', 'Roaming', 'sudo39', name);
  return !existsSync(path) && existsSync(formerPath) ? formerPath : path;
}
