import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isWithin } from '../../sensitive.ts';
import { nameOf } from '../../words.ts';
import { SET_IDS } from '../modes.ts';
import type { Located } from '../places.ts';
import type { Found } from '../walk.ts';
import { accessOf, Draft, isSameFile, predictCopy } from './draft.ts';
import { entryAt, OperandFailure } from './locate.ts';
import { describeTransfers, draftEffect, requireRoom, type Transfer } from './report.ts';
import { locateDestination, mapSources, readCommandOptions, TARGET_OPTIONS } from './targets.ts';

// The predictor of cp. It plays the copy through on a `Draft`, without touching the disk. Where the
// cp of GNU, uutils and BusyBox differ, `requireToolSet` names those whose behaviour is predicted.

const OPTIONS = `r|R|recursive a|archive p d P|no-dereference f|force n|no-clobber ${TARGET_OPTIONS}`;

/** What cp's options ask for. */
interface CopyOptions {
  isRecursive: boolean;
  /** A link is copied as a link, and not followed. */
  keepsLinks: boolean;
  /** The copy gets the source's owner and mode. */
  keepsAccess: boolean;
  /** With -n: a file that exists is not replaced. */
  keepsExisting: boolean;
}

function copyFile(draft: Draft, from: Found, to: Located, { keepsAccess }: CopyOptions): void {
  const { bytes } = predictCopy(from);
  if (isSameFile(from.entry, to.entry)) {
    draft.requireToolSet(['GNU'], 'a copy of a file onto itself');
    throw new OperandFailure(`${nameOf(from.path)} would be copied onto itself`);
  }
  if (from.entry.mode & SET_IDS) draft.requireToolSet(['GNU'], 'a setuid file');
  if (to.entry && !to.entry.isFile())
    draft.requireToolSet(['GNU', 'uutils'], 'a destination that is no file');

  const after = {
    bytes,
    content: draft.contentFor(to, from),
    ...(keepsAccess && accessOf(from.entry)),
  };
  if (to.entry && to.entry.mode & SET_IDS) draft.requireToolSet(['GNU', 'uutils'], 'a setuid file');
  // Some builds of BusyBox make the file anew, and others write into it. So the owner and mode of a
  // file that exists are not predicted.
  const isAccessUnsure = draft.toolSet === 'BusyBox' && to.entry !== undefined;
  const unpredicted = isAccessUnsure ? { mode: undefined, uid: undefined, gid: undefined } : {};
  draft.write(to, { ...unpredicted, ...after }, from);
}

function copyLink(draft: Draft, from: Found, to: Located, { keepsAccess }: CopyOptions): void {
  if (to.entry) draft.requireToolSet(['GNU'], 'a link that is in the way');
  if (isSameFile(from.entry, to.entry))
    throw new Unknown(`${nameOf(from.path)} would be copied onto itself`);

  const { uid, gid } = from.entry;
  const owner = keepsAccess && draft.toolSet === 'GNU' ? { uid, gid } : {};
  draft.put(to, { ...predictCopy(from), ...owner }, from);
}

/** Copies the directory itself, without what it holds. */
function copyDirectory(draft: Draft, from: Found, to: Located, { keepsAccess }: CopyOptions): void {
  const access = accessOf(from.entry);
  if (!to.entry) draft.put(to, { type: 'directory', ...(keepsAccess ? access : { uid: 0 }) }, from);
  else if (keepsAccess) draft.changeAccess({ path: to.path, entry: to.entry }, access);
  else draft.requireToolSet(['GNU', 'BusyBox'], 'a directory that exists');
}

/** Copies one file, link or directory. */
function copyEntry(draft: Draft, from: Found, to: Located, how: CopyOptions): void {
  const isDirectory = from.entry.isDirectory();
  const isLink = from.entry.isSymbolicLink();
  if (to.entry) {
    if (!isDirectory && how.keepsExisting) return;
    if (isDirectory !== to.entry.isDirectory() || isLink !== to.entry.isSymbolicLink())
      throw new Unknown(`${nameOf(to.path)} is of another type than what is copied onto it`);
  }

  if (isLink) copyLink(draft, from, to, how);
  else if (isDirectory) copyDirectory(draft, from, to, how);
  else if (how.isRecursive && !from.entry.isFile())
    throw new Unknown(`${nameOf(from.path)} is no ordinary file`);
  else copyFile(draft, from, to, how);
}

function copyTree(draft: Draft, from: Found, to: Located, how: CopyOptions): void {
  if (isWithin(to.path, from.path) || isWithin(from.path, to.path))
    throw new Unknown(`one of ${nameOf(from.path)} and ${nameOf(to.path)} holds the other`);
  for (const found of draft.listSource(from, to.path)) {
    const path = to.path + found.path.slice(from.path.length);
    if (to.entry && performance.now() > draft.command.deadline)
      throw new Unknown('it has too many files to compare in time');
    copyEntry(draft, found, { path, entry: to.entry && entryAt(path) }, how);
  }
}

function locateSource(draft: Draft, source: string, { keepsLinks }: CopyOptions): Found {
  // The source ends in "/" or "/.".
  if (/\/\.?$/.test(source)) {
    const withoutEnd = source.replace(/\/+\.?$/, '') || '/';
    if (!draft.tryLocate(withoutEnd)?.entry?.isDirectory())
      draft.requireToolSet(['GNU'], 'a closing slash on what is no directory');
  }

  const followsDeadLink =
    draft.tryLocate(source)?.entry && !keepsLinks && !draft.tryLocate(source, true)?.entry;
  if (followsDeadLink) draft.requireToolSet(['GNU'], 'a link that leads nowhere');
  return draft.locateExisting(source, !keepsLinks);
}

/** The file that cp writes when its destination, `target` as typed, is the link at `linkPath`. */
function followDestination(
  draft: Draft,
  target: string,
  linkPath: string,
  how: CopyOptions,
): Located {
  draft.requireToolSet(
    how.keepsLinks || how.keepsExisting ? ['GNU'] : ['GNU', 'uutils'],
    'a destination that is a link',
  );
  const real = draft.locateThroughLink(target);
  if (real.entry) return real;
  draft.requireToolSet(['GNU'], 'a link that leads nowhere');
  throw new OperandFailure(`${nameOf(linkPath)} is a link that leads nowhere`);
}

/** Copies one operand. Returns undefined if -n leaves it out. */
function copy(
  draft: Draft,
  source: string,
  target: string,
  how: CopyOptions,
): Transfer | undefined {
  const from = locateSource(draft, source, how);
  const isDirectory = from.entry.isDirectory();
  if (isDirectory && !how.isRecursive)
    throw new OperandFailure(`${nameOf(from.path)} is a directory and -r is not given`);

  let to = locateDestination(draft, target, isDirectory);
  if (isDirectory) {
    copyTree(draft, from, to, how);
    return { from, to };
  }

  if (to.entry?.isSymbolicLink() && !from.entry.isSymbolicLink())
    to = followDestination(draft, target, to.path, how);
  if (to.entry && how.keepsExisting) return undefined;
  copyEntry(draft, from, to, how);
  return { from, to };
}

export function cp(command: Invocation): Effect {
  const draft = new Draft(command);
  // The last argument is the shorter list of options for BusyBox's cp.
  const options = readCommandOptions(draft, OPTIONS, 'r|R a p d P f v');
  if (options.has('n') && options.has('f')) throw new Unknown('-n and -f contradict each other');
  if (options.has('T') && options.has('r', 'a')) draft.requireToolSet(['GNU'], '-T and a tree');
  const how = {
    isRecursive: options.has('r', 'a'),
    keepsLinks: options.has('r', 'a', 'd', 'P'),
    keepsAccess: options.has('p', 'a'),
    keepsExisting: options.has('n'),
  };
  const transfers = mapSources(draft, options, (source, target) =>
    copy(draft, source, target, how),
  );
  requireRoom(draft, transfers[0]?.to.path);
  return draftEffect(draft, describeTransfers(draft, 'copies', transfers));
}
