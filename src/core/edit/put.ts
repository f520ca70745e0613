import { constants, existsSync, lstatSync, readFileSync } from 'node:fs';
import { chmod, chown, mkdir, open, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { mountedAloneTest } from '../host/bind-mounts.ts';
import { childEnvironment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import { errnoOf, succeeds } from '../problem.ts';
import { startChild } from '../process/child.ts';
import { within } from '../process/waiting.ts';
import { EditEnded, type NewFile, type Version } from './edit.ts';
import { digestOf, historyKey } from './history.ts';
import sameAccess from './same-access.sh';

// Makes a file one version: whole, with the access that it had, and with no copy left where a program might read it.

export const STAGE = '.sudo39-edit';

const TOOL_MS = 10_000;

/** Never rejects. A tool that did not run to its end has no exit code. */
async function runTool(...words: string[]): Promise<{ exitCode?: number; stderr: string }> {
  const said: Buffer[] = [];
  const child = await startChild({ words, cwd: '/', env: childEnvironment() }, (stream, chunk) => {
    if (stream === 'stderr') said.push(Buffer.from(chunk));
    return undefined;
  }).catch(() => undefined);
  const exit = child && (await within(child.exited, TOOL_MS));
  if (child && !exit) succeeds(() => process.kill(child.pid));
  await child?.finish();
  return { exitCode: exit?.exitCode, stderr: Buffer.concat(said).toString().replace(/\n$/, '') };
}

function versionOf(path: string): Version {
  try {
    return readFileSync(path);
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return 'absent';
    throw error;
  }
}

export const holds = (path: string, version: Version) =>
  digestOf(versionOf(path)) === digestOf(version);

/** The last thing before a change, since making a copy ready takes time. */
function requireStill(real: string, present: Version): void {
  if (!holds(real, present)) throw new EditEnded('file_changed');
}

/** Resolves to whether the copy was seen to have the same access. */
export async function copyWithAccess(file: string, copy: string): Promise<boolean> {
  const { exitCode, stderr } = await runTool(
    '/bin/sh',
    '-c',
    `${sameAccess}same_access "$@"`,
    'sh',
    file,
    copy,
  );
  if (exitCode !== 0 && exitCode !== 2) throw new Error(stderr || `${file} could not be copied`);
  return exitCode === 0;
}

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
 * Resolves to false where the file must be written in place: it has other names, is a mount or the source of one, or has
 * access that no copy gets.
 */
async function renew(
  real: string,
  content: Buffer,
  present: Version,
  like: string | NewFile,
): Promise<boolean> {
  const stage = join(dirname(real), `${STAGE}-${historyKey(real)}`);
  const [copy, entry] = [join(stage, 'new'), lstatSync(real, { throwIfNoEntry: false })];
  removeTree(stage);
  const isMountedAlone = mountedAloneTest();
  if (entry && (entry.nlink > 1 || isMountedAlone(real))) return false;
  // Closed, since the copy starts with whatever access list the directory hands down.
  await mkdir(stage, 0o700);
  try {
    if (entry && !(await copyWithAccess(real, copy))) return false;
    if (!entry && typeof like === 'string') await copyWithAccess(like, copy);
    await writeFile(copy, content, { flush: true });
    if (!entry && typeof like !== 'string') {
      await chown(copy, like.uid, like.gid);
      await chmod(copy, like.permissions);
    }
    requireStill(real, present);
    await rename(copy, real);
    const restorecon = !entry && systemTool('restorecon');
    if (restorecon) await runTool(restorecon, real);
    return true;
  } catch (error) {
    if (entry && errnoOf(error) === 'EBUSY') return false;
    throw error;
  } finally {
    removeTree(stage);
  }
}

/** If it throws, the file is as it was. One that does not exist is made `like` a saved copy, or as given. */
export async function put(
  real: string,
  version: Version,
  present: Version,
  like: string | NewFile,
): Promise<void> {
  // On Windows, Node cannot give a new file the owner and the access list of the old one.
  if (
    process.platform !== 'win32' &&
    version !== 'absent' &&
    (await renew(real, version, present, like))
  )
    return;
  requireStill(real, present);
  if (version === 'absent') return removeFile(real);
  try {
    await writeInPlace(real, version);
  } catch (error) {
    if (present === 'absent') removeFile(real);
    else if (!existsSync(real) || !holds(real, present))
      await writeInPlace(real, present).catch(() => Promise.reject(new EditEnded('broken')));
    throw error;
  }
}
