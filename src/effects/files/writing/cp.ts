import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isWithin } from '../../sensitive.ts';
import { nameOf } from '../../words.ts';
import type { Located } from '../places.ts';
import type { Found } from '../walk.ts';
import { accessOf, Draft, isSame, likeness } from './draft.ts';
import { entryAt, Fails } from './locate.ts';
import { report, requireRoom, type Transfer, transferred } from './report.ts';
import { eachPair, optionsOf, TARGET_OPTIONS, targetPlace } from './targets.ts';

const OPTIONS = `r|R|recursive a|archive p d P|no-dereference f|force n|no-clobber ${TARGET_OPTIONS}`;

interface Manner {
  isRecursive: boolean;
  keepsLinks: boolean;
  keepsAccess: boolean;
  keepsExisting: boolean;
}

function copyFile(draft: Draft, from: Found, to: Located, { keepsAccess }: Manner): void {
  const { bytes } = likeness(from);
  if (isSame(from.entry, to.entry)) {
    draft.only(['GNU'], 'a copy of a file onto itself');
    throw new Fails(`${nameOf(from.path)} would be copied onto itself`);
  }
  if (from.entry.mode & 0o6000) draft.only(['GNU'], 'a setuid file');
  if (to.entry && !to.entry.isFile())
    draft.only(['GNU', 'uutils'], 'a destination that is no file');
  const after = {
    bytes,
    content: draft.contentFor(to, from),
    ...(keepsAccess && accessOf(from.entry)),
  };
  if (to.entry && to.entry.mode & 0o6000) draft.only(['GNU', 'uutils'], 'a setuid file');
  // Some builds of BusyBox make the file anew, and others write into it.
  const unsure = draft.maker === 'BusyBox' &&
    to.entry && { mode: undefined, uid: undefined, gid: undefined };
  draft.write(to, { ...unsure, ...after }, from);
}

function copyEntry(draft: Draft, from: Found, to: Located, manner: Manner): void {
  const { mode, ...owner } = accessOf(from.entry);
  const isDirectory = from.entry.isDirectory();
  if (to.entry && !isDirectory && manner.keepsExisting) return;
  if (
    to.entry &&
    (isDirectory !== to.entry.isDirectory() ||
      from.entry.isSymbolicLink() !== to.entry.isSymbolicLink())
  )
    throw new Unknown(`${nameOf(to.path)} is of another type than what is copied onto it`);
  if (from.entry.isSymbolicLink()) {
    if (to.entry) draft.only(['GNU'], 'a link that is in the way');
    if (isSame(from.entry, to.entry))
      throw new Unknown(`${nameOf(from.path)} would be copied onto itself`);
    draft.put(
      to,
      { ...likeness(from), ...(manner.keepsAccess && draft.maker === 'GNU' && owner) },
      from,
    );
  } else if (!isDirectory) {
    if (manner.isRecursive && !from.entry.isFile())
      throw new Unknown(`${nameOf(from.path)} is no ordinary file`);
    copyFile(draft, from, to, manner);
  } else if (!to.entry)
    draft.put(
      to,
      { type: 'directory', ...(manner.keepsAccess ? { mode, ...owner } : { uid: 0 }) },
      from,
    );
  else if (manner.keepsAccess) draft.adjust({ path: to.path, entry: to.entry }, { mode, ...owner });
  else draft.only(['GNU', 'BusyBox'], 'a directory that exists');
}

function copyTree(draft: Draft, from: Found, to: Located, manner: Manner): void {
  if (isWithin(to.path, from.path) || isWithin(from.path, to.path))
    throw new Unknown(`one of ${nameOf(from.path)} and ${nameOf(to.path)} holds the other`);
  for (const found of draft.tree(from, to.path)) {
    const path = to.path + found.path.slice(from.path.length);
    if (to.entry && performance.now() > draft.command.deadline)
      throw new Unknown('it has too many files to compare in time');
    copyEntry(draft, found, { path, entry: to.entry && entryAt(path) }, manner);
  }
}

function copy(draft: Draft, source: string, target: string, manner: Manner): Transfer | undefined {
  if (
    /\/\.?$/.test(source) &&
    !draft.peek(source.replace(/\/+\.?$/, '') || '/')?.entry?.isDirectory()
  )
    draft.only(['GNU'], 'a closing slash on what is no directory');
  if (draft.peek(source)?.entry && !manner.keepsLinks && !draft.peek(source, true)?.entry)
    draft.only(['GNU'], 'a link that leads nowhere');
  const from = draft.existing(source, !manner.keepsLinks);
  const isDirectory = from.entry.isDirectory();
  if (isDirectory && !manner.isRecursive)
    throw new Fails(`${nameOf(from.path)} is a directory and -r is not given`);
  let to = targetPlace(draft, target, isDirectory);
  if (isDirectory) copyTree(draft, from, to, manner);
  else {
    if (to.entry?.isSymbolicLink() && !from.entry.isSymbolicLink()) {
      draft.only(
        manner.keepsLinks || manner.keepsExisting ? ['GNU'] : ['GNU', 'uutils'],
        'a destination that is a link',
      );
      const link = to.path;
      to = draft.through(target);
      if (!to.entry) draft.only(['GNU'], 'a link that leads nowhere');
      if (!to.entry) throw new Fails(`${nameOf(link)} is a link that leads nowhere`);
    }
    if (to.entry && manner.keepsExisting) return undefined;
    copyEntry(draft, from, to, manner);
  }
  return { from, to };
}

export function cp(command: Invocation): Effect {
  const draft = new Draft(command);
  const options = optionsOf(draft, OPTIONS, 'r|R a p d P f v');
  if (options.has('n') && options.has('f')) throw new Unknown('-n and -f contradict each other');
  if (options.has('T') && options.has('r', 'a')) draft.only(['GNU'], '-T and a tree');
  const manner = {
    isRecursive: options.has('r', 'a'),
    keepsLinks: options.has('r', 'a', 'd', 'P'),
    keepsAccess: options.has('p', 'a'),
    keepsExisting: options.has('n'),
  };
  const transfers = eachPair(draft, options, (source, target) =>
    copy(draft, source, target, manner),
  );
  requireRoom(draft, transfers[0]?.to.path);
  return report(draft, transferred(draft, 'copies', transfers));
}
