import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { descendsFrom, identityOf } from '../../core/approval/asker.ts';
import { sha256 } from '../../core/hash.ts';
import { removeTree } from '../../core/host/remove.ts';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import { findProcess } from '../../core/process/processes.ts';
import type { CallSite } from './call-site.ts';
import { DIRECTORY_VARIABLE } from './warm-messages.ts';

// Each `wrap` has a private directory for as long as it runs. The `sudo` calls under it are separate processes,
// and learn there which process that `wrap` is, and which notices have been given.

const IDENTITY_FILE = 'process';

/** Makes this process's directory, which goes when it does. Those of a `wrap` that was killed go too. */
export function newWrapDirectory(parent: string): string {
  for (const name of readdirSync(parent)) {
    const pid = /^wrap-(\d+)-\w{6}$/.exec(name)?.[1];
    if (pid && !findProcess(Number(pid))) orUndefined(() => removeTree(join(parent, name)));
  }
  const directory = mkdtempSync(join(parent, `wrap-${process.pid}-`));
  process.once('exit', () => removeTree(directory));
  writeFileSync(join(directory, IDENTITY_FILE), `${identityOf(process.pid)}`);
  return directory;
}

/** The living `wrap` that the call descends from. Anyone can set the variable, so it only says where to look. */
export function wrapOf({
  env,
  pid: caller,
}: CallSite): { pid: number; directory: string } | undefined {
  const directory = env[DIRECTORY_VARIABLE];
  if (!directory) return undefined;
  const identity = orUndefined(() => readFileSync(join(directory, IDENTITY_FILE), 'utf8')) ?? '';
  const pid = Number.parseInt(identity, 10);
  return descendsFrom(caller, pid) && identityOf(pid) === identity ? { pid, directory } : undefined;
}

/** Whether the script has been given this notice. From here on it has. In doubt, it has not. */
function hasBeenTold(site: CallSite, notice: string): boolean {
  const wrap = wrapOf(site);
  if (!wrap) return false;
  // A script's processes share a group. An agent's next command has another, and is told again.
  const group = findProcess(site.pid)?.group;
  try {
    writeFileSync(join(wrap.directory, `told-${group}-${sha256(notice)}`), '', { flag: 'wx' });
    return false;
  } catch (error) {
    return errnoOf(error) === 'EEXIST';
  }
}

/** For a notice that a script would otherwise get at each of its calls. */
export function warnOnce(site: CallSite, notice: string): void {
  if (!hasBeenTold(site, notice)) site.warn(notice);
}
