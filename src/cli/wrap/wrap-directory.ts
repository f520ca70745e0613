import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { descendsFrom, identityOf } from '../../core/approval/asker.ts';
import { sha256 } from '../../core/hash.ts';
import { removeTree } from '../../core/host/remove.ts';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import { findProcess } from '../../core/process/processes.ts';
import type { CallSite } from './call-site.ts';
import { DIRECTORY_VARIABLE } from './warm-messages.ts';

// Each `sudo39 wrap` has a private directory for as long as it runs. The `sudo` calls under it are
// separate processes, and learn there which process that `wrap` is, and which notices have been
// given.

/** Holds the id and the start time of the `wrap` process. */
const IDENTITY_FILE = 'process';

/**
 * Makes the private directory of this `wrap`, which is removed when it exits. Also removes the
 * directories left by any `wrap` that was killed.
 */
export function newWrapDirectory(parent: string): string {
  for (const name of readdirSync(parent)) {
    // The name is wrap-PID- and the six random characters that mkdtemp adds.
    const pid = /^wrap-(\d+)-\w{6}$/.exec(name)?.[1];
    if (pid && !findProcess(Number(pid))) orUndefined(() => removeTree(join(parent, name)));
  }

  const directory = mkdtempSync(join(parent, `wrap-${process.pid}-`));
  process.once('exit', () => removeTree(directory));
  writeFileSync(join(directory, IDENTITY_FILE), `${identityOf(process.pid)}`);
  return directory;
}

/**
 * The running `wrap` that this call descends from, if any. Anyone can set the variable that names
 * the directory, so what is found there is checked against the real processes.
 */
export function findParentWrap(site: CallSite): { pid: number; directory: string } | undefined {
  const directory = site.env[DIRECTORY_VARIABLE];
  if (!directory) return undefined;
  const identity = orUndefined(() => readFileSync(join(directory, IDENTITY_FILE), 'utf8')) ?? '';
  const pid = Number.parseInt(identity, 10);
  const isGenuine = descendsFrom(site.pid, pid) && identityOf(pid) === identity;
  return isGenuine ? { pid, directory } : undefined;
}

/**
 * Records in a marker file that the calling script has had this notice, and returns whether it had
 * it before. Where that cannot be known, returns false.
 */
function hasBeenTold(site: CallSite, notice: string): boolean {
  const wrap = findParentWrap(site);
  if (!wrap) return false;
  // A script's processes share a process group. An agent's next command has another group, and so
  // is told again.
  const group = findProcess(site.pid)?.group;
  try {
    writeFileSync(join(wrap.directory, `told-${group}-${sha256(notice)}`), '', { flag: 'wx' });
    return false;
  } catch (error) {
    return errnoOf(error) === 'EEXIST';
  }
}

/** Gives a script this notice once, where it would otherwise get it at each of its calls. */
export function warnOnce(site: CallSite, notice: string): void {
  if (!hasBeenTold(site, notice)) site.warn(notice);
}
