import { chmodSync, mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { anyoneButRoot } from '../host/caller.ts';
import type { Environment } from '../host/environment.ts';
import { paths } from '../host/paths.ts';
import { removeFile, removeTree } from '../host/remove.ts';
import type { Permit } from '../policy/verdict.ts';
import { errnoOf, messageOf, orUndefined, succeeds } from '../problem.ts';
import { NEVER_STARTED, type Observer, type Outcome } from '../process/outcome.ts';
import { windows } from '../windows/here.ts';
import {
  EditEnded,
  type EditReport,
  type NewFile,
  type PreparedEdit,
  type Version,
} from './edit.ts';
import {
  digestOf,
  dropUnusedVersion,
  keepVersion,
  markUndone,
  trimHistory,
  versionToUndo,
} from './history.ts';
import { lockHistory } from './lock.ts';
import type { EditFault } from './problems.ts';
import { copyWithAccess, fileHasVersion, putVersion, writeInPlace } from './put.ts';
import { Validators } from './validators.ts';

// Carries out a permitted edit as root: lock, save the old version, write the new one, validate,
// and roll back on failure. What is written comes from memory, so it is exactly what was approved.
// This serves wherever root has Node. Elsewhere root/edit.sh takes the same steps.

interface EditJob extends Required<Pick<PreparedEdit, 'before' | 'after'>> {
  /** The file's path, with links resolved. */
  real: string;
  /** The directories to make, the outermost first. */
  missing: string[];
  /** This edit's scratch directory in the history. It is also the edit's lock. */
  work: string;
  validators: Validators;
}

/** Carries out an edit. `permit.edit` must be a snapshot that this elevated process took itself. */
export async function editAsRoot(
  permit: Permit,
  environment: Environment,
  observer: Observer,
  stop: AbortSignal,
): Promise<Outcome> {
  const { before, after, fault, missing = [] } = permit.edit as PreparedEdit;
  const { real, timeoutSecs } = permit.plan;
  if (fault || !before || !after)
    return { status: 'exited', edit: { status: fault ?? 'file_changed' } };
  if (stop.aborted) return NEVER_STARTED;
  observer.onStart();

  const stopOrTimeout = new AbortController();
  const timer = setTimeout(() => stopOrTimeout.abort(), timeoutSecs * 1000);
  stop.addEventListener('abort', () => stopOrTimeout.abort());
  const validators = new Validators(permit, environment, stopOrTimeout.signal);

  let work: string | undefined;
  let edit: EditReport;
  try {
    work = await lockHistory(real, timeoutSecs);
    if (work === undefined) throw new EditEnded('edit_under_way');
    const job = { real, before, after, missing, work, validators };
    edit = await editUnderLock(job, permit, stopOrTimeout.signal);
  } catch (error) {
    if (error instanceof EditEnded) {
      edit = { status: error.fault };
    } else {
      edit = { status: 'write_failed' };
      await observer.onOutput('stderr', Buffer.from(describeWriteFailure(error)));
    }
  }
  clearTimeout(timer);
  orUndefined(() => work && removeTree(work));

  const { output } = validators;
  if (output.length > 0) await observer.onOutput('stderr', output);
  return { status: 'exited', exitCode: edit.status === 'changed' ? 0 : 1, edit };
}

/** A validator with `{draft}` checks a copy beforehand. Any other checks the file once in place. */
const usesDraft = (words: string[]) => words.some((word) => word.includes('{draft}'));
const sizeOf = (version: Version) => (version === 'absent' ? 0 : version.length);

function endedWith(error: unknown, ...faults: EditFault[]): error is EditEnded {
  return error instanceof EditEnded && faults.includes(error.fault);
}

async function editUnderLock(
  job: EditJob,
  { plan, request }: Permit,
  stop: AbortSignal,
): Promise<EditReport> {
  const { real, before, after, work, missing } = job;
  const { validators = [], newFile } = plan;
  const checksInPlace = validators.filter((words) => !usesDraft(words));

  if (paths.tracePath(real, anyoneButRoot).real !== real) throw new EditEnded('is_link');
  if (!fileHasVersion(real, before)) throw new EditEnded('file_changed');
  dropUnusedVersion(real, before);

  await checkDraft(job, validators.filter(usesDraft));
  if (stop.aborted) throw new EditEnded('interrupted');

  // An undo goes back to a saved version. Any other edit saves one.
  const isUndo = request.edit?.action === 'undo';
  const savedAt = isUndo
    ? versionToUndo(real, before)
    : await keepVersion(real, before, after, work, missing[0]);
  if (savedAt === undefined) throw new EditEnded('file_changed');

  try {
    await writeAndValidate(job, newFile as NewFile, checksInPlace, stop);
  } catch (error) {
    // After these two faults the old version is not back in place, so its saved copy must stay.
    if (endedWith(error, 'overtaken', 'broken')) return { status: error.fault, keptAt: savedAt };
    if (!isUndo) removeFile(savedAt);
    throw error;
  }

  // The edit is made, so a failure in tidying up is ignored. The saved version of a file that did
  // not exist holds the name of the first directory that was made for it.
  if (after === 'absent')
    orUndefined(() => removeMadeDirectories(real, readFileSync(savedAt, 'utf8')));
  if (isUndo) orUndefined(() => markUndone(real, savedAt, digestOf(after)));
  orUndefined(() => trimHistory(real));

  return {
    status: 'changed',
    before: digestOf(before),
    after: digestOf(after),
    beforeBytes: sizeOf(before),
    afterBytes: sizeOf(after),
    validation: job.validators.validation,
  };
}

/** Has the validators check a copy of the new version, before the real file is touched. */
async function checkDraft(
  { real, before, after, work, validators }: EditJob,
  commands: string[][],
): Promise<void> {
  if (after === 'absent' || commands.length === 0) return;

  const draft = join(work, 'draft', basename(real));
  async function writeDraft(version: Version): Promise<void> {
    // The old version is wanted only after a rejection. With none, the fault must be new.
    if (version === 'absent') throw new EditEnded('rejected');
    await writeFile(draft, version, { mode: 0o600 });
  }

  mkdirSync(dirname(draft));
  for (const words of commands) {
    await writeDraft(after);
    const validator = words.map((word) => word.split('{draft}').join(draft));
    await validators.check([validator], draft, {
      before: () => writeDraft(before),
      after: () => writeDraft(after),
    });
  }
}

/**
 * Puts the new version in place and has it checked. If this throws, the old version is back, or the
 * error says why not.
 */
async function writeAndValidate(
  job: EditJob,
  newFile: NewFile,
  commands: string[][],
  stop: AbortSignal,
): Promise<void> {
  const { real, before, after, missing, work } = job;
  // Where the file gets its owner and mode from, if it has to be created.
  const access = before === 'absent' ? newFile : join(work, 'old');
  const writeNew = () => putVersion(real, after, before, access);

  async function restoreOld(): Promise<void> {
    if (fileHasVersion(real, before)) return;
    try {
      await putVersion(real, before, after, access);
    } catch (error) {
      const someoneElseWrote = !endedWith(error, 'broken') && !fileHasVersion(real, after);
      if (someoneElseWrote) throw new EditEnded('overtaken');
      if (before === 'absent') throw new EditEnded('broken');
      // On a full disk there may be room for the old version, but not for both.
      await writeInPlace(real, before).catch(() => Promise.reject(new EditEnded('broken')));
    }
  }

  // A file that is to be removed is copied first, so that it can come back with the same access.
  if (after === 'absent' && process.platform !== 'win32')
    await copyWithAccess(real, access as string);

  try {
    for (const directory of missing) {
      if (mkdirSync(directory, { recursive: true })) chmodSync(directory, 0o755);
    }
    await writeNew();
    await job.validators.check(commands, real, { before: restoreOld, after: writeNew });
    if (stop.aborted) throw new EditEnded('interrupted');
  } catch (error) {
    // After these faults the file holds someone else's content, or restoring has already failed.
    if (!endedWith(error, 'file_changed', 'overtaken', 'broken')) await restoreOld();
    removeMadeDirectories(real, missing[0]);
    throw error;
  }
}

/** Removes the file's directory and those above it up to `outermost`, as far as they are empty. */
function removeMadeDirectories(real: string, outermost: string | undefined): void {
  if (!outermost) return;
  let directory = dirname(real);
  while (directory.length >= outermost.length && succeeds(() => rmdirSync(directory)))
    directory = dirname(directory);
}

function describeWriteFailure(error: unknown): string {
  const cause = errnoOf(error) === 'ENOSPC' ? 'No space left on device' : messageOf(error);
  const isRefused = ['EPERM', 'EBUSY'].includes(`${errnoOf(error)}`);
  if (!isRefused) return `${cause}\n`;
  return `${cause}. The file may be ${windows?.whyReadOnly ?? 'read-only (lsattr shows that)'}.\n`;
}
