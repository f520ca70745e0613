import { constants, existsSync, lstatSync, readFileSync } from 'node:fs';
import { chmod, chown, mkdir, open, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeBindMountTest } from '../host/bind-mounts.ts';
import { childEnvironment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { errnoOf, succeeds } from '../problem.ts';
import { startChild } from '../process/child.ts';
import { within } from '../process/waiting.ts';
import { EditEnded, type NewFile, type Version } from './edit.ts';
import { digestOf, historyKey } from './history.ts';
import sameAccess from './same-access.sh';

// Writes one version of a file, for engine.ts. Where it can, it renames a finished copy into place,
// so that the file is never half written. The file keeps its owner, mode and access list, and no
// copy is left where a program might read it.

/** The copy is made in a private directory beside the file. Its name starts with this. */
export const STAGING_PREFIX = '.sudo39-edit';

const TOOL_TIMEOUT_MS = 10_000;

/** Runs a program without blocking, and never rejects. One that did not end has no exit code. */
async function runHelper(...words: string[]): Promise<{ exitCode?: number; stderr: string }> {
  const stderrChunks: Buffer[] = [];
  const child = await startChild({ words, cwd: '/', env: childEnvironment() }, (stream, chunk) => {
    if (stream === 'stderr') stderrChunks.push(Buffer.from(chunk));
    return undefined;
  }).catch(() => undefined);
  const exit = child && (await within(child.exited, TOOL_TIMEOUT_MS));
  if (child && !exit) succeeds(() => process.kill(child.pid));
  await child?.finish();
  return {
    exitCode: exit?.exitCode,
    stderr: Buffer.concat(stderrChunks).toString().replace(/\n$/, ''),
  };
}

function readVersion(path: string): Version {
  try {
    return readFileSync(path);
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return 'absent';
    throw error;
  }
}

/** Whether the file has exactly this content now. */
export const fileHasVersion = (path: string, version: Version) =>
  digestOf(readVersion(path)) === digestOf(version);

/**
 * Throws if someone else has changed the file. This comes last before a write, since making the
 * copy takes time.
 */
function requireUnchanged(real: string, current: Version): void {
  if (!fileHasVersion(real, current)) throw new EditEnded('file_changed');
}

/**
 * Copies a file with its owner, mode, access list and attributes. Resolves to whether the copy was
 * seen to have them all.
 */
export async function copyWithAccess(file: string, copy: string): Promise<boolean> {
  const { exitCode, stderr } = await runHelper(
    '/bin/sh',
    '-c',
    `${sameAccess}same_access "$@"`,
    'sh',
    file,
    copy,
  );
  // Status 2 means that the copy was made, but its access may differ.
  if (exitCode !== 0 && exitCode !== 2) throw new Error(stderr || `${file} could not be copied`);
  return exitCode === 0;
}

/** Overwrites the file itself, which keeps its inode and its access, but is not atomic. */
export async function writeInPlace(path: string, content: Buffer): Promise<void> {
  const file = await open(
    path,
    constants.O_WRONLY | constants.O_CREAT | (constants.O_NOFOLLOW ?? 0),
    0o600,
  );
  try {
    await file.writeFile(content);
    await file.truncate(content.length);
    await file.sync();
  } finally {
    await file.close();
  }
}

/**
 * Makes a copy with the new content, and renames it over the file. Resolves to false where the file
 * must be written in place instead: it has other hard links, is a mount or the source of one, or
 * has access that no copy gets.
 */
async function replaceByRename(
  real: string,
  content: Buffer,
  current: Version,
  accessIfNew: string | NewFile,
): Promise<boolean> {
  const stage = join(dirname(real), `${STAGING_PREFIX}-${historyKey(real)}`);
  const copy = join(stage, 'new');
  const entry = lstatSync(real, { throwIfNoEntry: false });
  removeTree(stage);
  const isBindMounted = makeBindMountTest();
  if (entry && (entry.nlink > 1 || isBindMounted(real))) return false;

  // The directory is private, since the copy starts with whatever access list it inherits.
  await mkdir(stage, 0o700);
  try {
    if (entry && !(await copyWithAccess(real, copy))) return false;
    if (!entry && typeof accessIfNew === 'string') await copyWithAccess(accessIfNew, copy);
    await writeFile(copy, content, { flush: true });
    if (!entry && typeof accessIfNew !== 'string') {
      await chown(copy, accessIfNew.uid, accessIfNew.gid);
      await chmod(copy, accessIfNew.permissions);
    }
    requireUnchanged(real, current);
    await rename(copy, real);

    // Under SELinux, a new file needs the label that belongs to its path.
    const restorecon = !entry && systemTool('restorecon');
    if (restorecon) await runHelper(restorecon, real);
    return true;
  } catch (error) {
    // Nothing can be renamed over a mount point.
    if (entry && errnoOf(error) === 'EBUSY') return false;
    throw error;
  } finally {
    removeTree(stage);
  }
}

/**
 * Changes the file from `current` to `version`. If this throws, the file is as it was, unless the
 * fault is `broken`. A file that must be created takes its access from `accessIfNew`, which is the
 * path of a saved copy, or an owner and a mode.
 */
export async function putVersion(
  real: string,
  version: Version,
  current: Version,
  accessIfNew: string | NewFile,
): Promise<void> {
  // On Windows, Node cannot give a new file the owner and the access list of the old one.
  if (process.platform !== 'win32' && version !== 'absent') {
    const isReplaced = await replaceByRename(real, version, current, accessIfNew);
    if (isReplaced) return;
  }

  requireUnchanged(real, current);
  if (version === 'absent') return removeFile(real);
  try {
    await writeInPlace(real, version);
  } catch (error) {
    // The write may have got part of the way, so put back what was there.
    if (current === 'absent') removeFile(real);
    else if (!existsSync(real) || !fileHasVersion(real, current))
      await writeInPlace(real, current).catch(() => Promise.reject(new EditEnded('broken')));
    throw error;
  }
}
