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
import { copyWithAccess, holds, put, writeInPlace } from './put.ts';
import { Validators } from './validators.ts';

// An edit, wherever root has Node. What lands comes from memory, so it is what was approved.

interface EditJob extends Required<Pick<PreparedEdit, 'before' | 'after'>> {
  real: string;
  /** The directories to make, the outermost first. */
  missing: string[];
  /** The edit's own directory in the history. */
  work: string;
  validators: Validators;
}

const usesDraft = (words: string[]) => words.some((word) => word.includes('{draft}'));
const sizeOf = (version: Version) => (version === 'absent' ? 0 : version.length);

async function checkDraft(
  { real, before, after, work, validators }: EditJob,
  commands: string[][],
): Promise<void> {
  if (after === 'absent' || commands.length === 0) return;
  const draft = join(work, 'draft', basename(real));
  const show = (version: Version) => () =>
    version === 'absent'
      ? Promise.reject(new EditEnded('rejected'))
      : writeFile(draft, version, { mode: 0o600 });
  mkdirSync(dirname(draft));
  for (const words of commands) {
    await show(after)();
    const validator = words.map((word) => word.split('{draft}').join(draft));
    await validators.check([validator], draft, { before: show(before), after: show(after) });
  }
}

/** From the file's own up to `first`, as far as they are empty. */
function unmake(real: string, first = ''): void {
  let directory = dirname(real);
  while (first && directory.length >= first.length && succeeds(() => rmdirSync(directory)))
    directory = dirname(directory);
}

/** Puts the new version in place and has it checked. If it throws, the old one is back, or the error says why not. */
async function place(
  job: EditJob,
  newFile: NewFile,
  commands: string[][],
  stop: AbortSignal,
): Promise<void> {
  const { real, before, after, missing, work } = job;
  const like = before === 'absent' ? newFile : join(work, 'old');
  const forward = () => put(real, after, before, like);
  async function back(): Promise<void> {
    if (holds(real, before)) return;
    await put(real, before, after, like).catch(async (error) => {
      if (error?.fault !== 'broken' && !holds(real, after)) throw new EditEnded('overtaken');
      if (before === 'absent') throw new EditEnded('broken');
      // On a full disk there may be room for the old version, but not for both.
      await writeInPlace(real, before).catch(() => Promise.reject(new EditEnded('broken')));
    });
  }
  if (after === 'absent' && process.platform !== 'win32')
    await copyWithAccess(real, like as string);
  try {
    for (const directory of missing) {
      if (mkdirSync(directory, { recursive: true })) chmodSync(directory, 0o755);
    }
    await forward();
    await job.validators.check(commands, real, { before: back, after: forward });
    if (stop.aborted) throw new EditEnded('interrupted');
  } catch (error) {
    if (
      !(error instanceof EditEnded && ['file_changed', 'overtaken', 'broken'].includes(error.fault))
    )
      await back();
    unmake(real, missing[0]);
    throw error;
  }
}

async function change(
  job: EditJob,
  { plan, request }: Permit,
  stop: AbortSignal,
): Promise<EditReport> {
  const { real, before, after, work, missing } = job;
  const { validators = [], newFile } = plan;
  const checksInPlace = validators.filter((words) => !usesDraft(words));
  if (paths.tracePath(real, anyoneButRoot).real !== real) throw new EditEnded('is_link');
  if (!holds(real, before)) throw new EditEnded('file_changed');
  dropUnusedVersion(real, before);
  await checkDraft(job, validators.filter(usesDraft));
  if (stop.aborted) throw new EditEnded('interrupted');

  const isUndo = request.edit?.action === 'undo';
  const version = isUndo
    ? versionToUndo(real, before)
    : await keepVersion(real, before, after, work, missing[0]);
  if (version === undefined) throw new EditEnded('file_changed');
  try {
    await place(job, newFile as NewFile, checksInPlace, stop);
  } catch (error) {
    if (error instanceof EditEnded && ['overtaken', 'broken'].includes(error.fault))
      return { status: error.fault, keptAt: version };
    if (!isUndo) removeFile(version);
    throw error;
  }
  // The edit is made, whatever becomes of the tidying.
  if (after === 'absent') orUndefined(() => unmake(real, readFileSync(version, 'utf8')));
  if (isUndo) orUndefined(() => markUndone(real, version, digestOf(after)));
  orUndefined(() => trimHistory(real));
  const sizes = { beforeBytes: sizeOf(before), afterBytes: sizeOf(after) };
  const { validation } = job.validators;
  return {
    status: 'changed',
    before: digestOf(before),
    after: digestOf(after),
    ...sizes,
    validation,
  };
}

function causeOf(error: unknown): string {
  const isRefused = ['EPERM', 'EBUSY'].includes(`${errnoOf(error)}`);
  const locks = windows?.whyReadOnly ?? 'lsattr shows that)';
  const cause = errnoOf(error) === 'ENOSPC' ? 'No space left on device' : messageOf(error);
  return `${cause}${isRefused ? `. The file may be read-only (${locks}.` : ''}\n`;
}

/** Carries out a permitted edit in a process that is elevated. `permit.edit` must be this process's own look at the file. */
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
  const over = new AbortController();
  const timer = setTimeout(() => over.abort(), timeoutSecs * 1000);
  stop.addEventListener('abort', () => over.abort());
  const validators = new Validators(permit, environment, over.signal);
  let work: string | undefined;
  let edit: EditReport;
  try {
    work = await lockHistory(real, timeoutSecs);
    if (work === undefined) throw new EditEnded('edit_under_way');
    edit = await change({ real, before, after, missing, work, validators }, permit, over.signal);
  } catch (error) {
    edit = { status: error instanceof EditEnded ? error.fault : 'write_failed' };
    if (!(error instanceof EditEnded))
      await observer.onOutput('stderr', Buffer.from(causeOf(error)));
  }
  clearTimeout(timer);
  orUndefined(() => work && removeTree(work));
  const { words } = validators;
  if (words.length > 0) await observer.onOutput('stderr', words);
  return { status: 'exited', exitCode: edit.status === 'changed' ? 0 : 1, edit };
}
