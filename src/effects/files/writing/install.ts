import { lstatSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { findAccount, findGroup } from '../../../core/host/accounts.ts';
import type { Invocation } from '../../command.ts';
import { type Effect, type PredictedFile, Unknown } from '../../effect.ts';
import type { Options } from '../../options.ts';
import { counted, firstNames, joined, nameOf } from '../../words.ts';
import { octal, SET_IDS } from '../modes.ts';
import type { Located } from '../places.ts';
import { accessOf, Draft, isSameFile, predictCopy } from './draft.ts';
import { entryAt, locate, OperandFailure } from './locate.ts';
import { describeTransfers, draftEffect, requireRoom, type Transfer } from './report.ts';
import { locateDestination, mapSources, readCommandOptions, TARGET_OPTIONS } from './targets.ts';

// The predictor of install, which copies files or, with -d, makes directories, and gives them an
// owner and a mode. It plays the command through on a `Draft`, without touching the disk.

const OPTIONS = `d|directory D m|mode= o|owner= g|group= p|preserve-timestamps c ${TARGET_OPTIONS}`;

type Access = Pick<PredictedFile, 'uid' | 'gid'> & { mode: number };

/** The id for the value of -o or -g, which is a name or a number. */
function lookUpId(draft: Draft, name: string, noun: 'account' | 'group'): number {
  if (!/^([a-z_][\w.-]*|0|[1-9]\d{0,8})$/i.test(name))
    throw new Unknown(`sudo39 cannot look up ${nameOf(name)}`);
  const id = noun === 'account' ? findAccount(name)?.uid : findGroup(name);
  if (id !== undefined) return id;
  if (/^\d/.test(name)) return Number(name);

  draft.requireToolSet(['GNU', 'BusyBox'], `a missing ${noun}`);
  throw new OperandFailure(`there is no ${noun} ${nameOf(name)}`);
}

/** The mode, owner and group that -m, -o and -g ask for. */
function readAccess(draft: Draft, options: Options): Access {
  const mode = options.value('m') ?? '755';
  if (!/^0?[0-7]{1,4}$/.test(mode))
    throw new Unknown(
      `sudo39 reads only a number as the mode, not ${nameOf(mode)}`,
      mode.includes('s') ? ['it may make a setuid or setgid file.'] : [],
    );

  const access: Access = { mode: parseInt(mode, 8) };
  const owner = options.value('o');
  const group = options.value('g');
  if (owner !== undefined) access.uid = lookUpId(draft, owner, 'account');
  if (group !== undefined) access.gid = lookUpId(draft, group, 'group');
  if (access.mode > 0o777) draft.requireToolSet(['GNU'], 'a setuid, setgid or sticky mode');
  return access;
}

/** Makes each directory of a path that is missing, as `mkdir -p` does, and returns the last. */
function makeDirectories(draft: Draft, word: string): Located {
  return locate(`${draft.absolute(word)}/`, {
    visit(path, entry, isTyped) {
      if (draft.changes.get(path)?.after?.type === 'directory') return true;
      draft.requireUnchanged(path);
      if (entry) return false;
      if (!isTyped) throw new Unknown(`a link leads to ${nameOf(path)}, which does not exist`);
      if (/\/\.\.?(\/|$)/.test(word)) draft.requireToolSet(['GNU'], 'dots in a new path');
      draft.put({ path }, { type: 'directory', uid: 0 });
      return true;
    },
  });
}

/** Makes one directory of `install -d`, or changes the one that is there. Returns its path. */
function installDirectory(draft: Draft, word: string, access: Access, options: Options): string {
  const { path, entry } = makeDirectories(draft, word);
  // A new directory inherits the setgid bit from the nearest one that exists.
  let nearest = path;
  while (!entryAt(nearest)) nearest = posix.dirname(nearest);
  if (lstatSync(nearest).mode & SET_IDS)
    throw new Unknown(`programs differ in how they treat the setgid bit of ${nameOf(nearest)}`);
  if (entry && (entry.uid !== 0 || entry.gid !== 0))
    draft.requireToolSet(['GNU', 'uutils'], "a directory that is not root's");

  const made = draft.changes.get(path)?.after;
  if (made) {
    Object.assign(made, access);
  } else if (entry && !hasAccess(entry, access)) {
    const setsOnlyMode = options.has('m') && !options.has('o', 'g');
    if (!setsOnlyMode || draft.tryLocate(word.replace(/\/+$/, ''))?.entry?.isSymbolicLink())
      draft.requireToolSet(['GNU'], 'a directory that exists');
    draft.changeAccess({ path, entry }, access);
  }
  return path;
}

/** Whether the entry has the mode already, and any owner and group that are asked for. */
function hasAccess(entry: Stats, { mode, uid = entry.uid, gid = entry.gid }: Access): boolean {
  return accessOf(entry).mode === mode && entry.uid === uid && entry.gid === gid;
}

/** Plays `install -d` through. Returns the summary, or undefined if every operand fails. */
function installDirectories(draft: Draft, options: Options, access: Access): string | undefined {
  if (options.has('t', 'T', 'D') || options.operands.length === 0)
    throw new Unknown('its options do not fit -d');
  if (options.operands.length > 1) draft.requireToolSet(['GNU'], 'several directories');
  const paths = new Set(
    options.operands.flatMap(
      (word) => draft.attempt(() => installDirectory(draft, word, access, options)) ?? [],
    ),
  );

  const changes = [...draft.changes.values()];
  const made = changes.filter(({ before }) => !before).map(({ path }) => path);
  const changed = changes.filter(({ before }) => before).map(({ path }) => path);
  if (changes.length === 0 && draft.failures.length === 0)
    return `nothing: ${firstNames([...paths], 3)} ${paths.size > 1 ? 'are' : 'is'} there already`;
  if (changes.length === 0) return undefined;
  if (changes.some(({ path }) => !paths.has(path)))
    draft.notes.push("The directories on the way are root's.");

  const parts: string[] = [];
  if (made.length > 0)
    parts.push(`makes ${counted(made.length, 'directory')} (${firstNames(made, 3)})`);
  if (changed.length > 0) parts.push(`changes ${firstNames(changed, 3)}`);
  return joined(parts) + describeAccess(options, access);
}

/** As in ", with mode 644 and owner www". */
function describeAccess(options: Options, { mode }: Access): string {
  const owner = options.value('o');
  const group = options.value('g');
  const parts = [`mode ${octal(mode)}`];
  if (owner !== undefined) parts.push(`owner ${nameOf(owner)}`);
  if (group !== undefined) parts.push(`group ${nameOf(group)}`);
  return `, with ${joined(parts)}`;
}

/**
 * Installs one file. `locateTarget` is called only once the source is known to be good, since it
 * may make directories.
 */
function installFile(
  draft: Draft,
  source: string,
  locateTarget: () => Located,
  access: Access,
): Transfer {
  const from = draft.locateExisting(source, true);
  if (from.entry.isDirectory()) {
    draft.requireToolSet(['GNU', 'uutils'], 'a directory as the source');
    throw new OperandFailure(`${nameOf(from.path)} is a directory`);
  }
  const to = locateTarget();
  if (to.entry?.isDirectory() || isSameFile(from.entry, to.entry))
    throw new Unknown(`${nameOf(to.path)} is in its own way`);
  if (to.entry?.isSymbolicLink()) {
    draft.requireToolSet(['GNU'], 'a destination that is a link');
    if (isSameFile(from.entry, draft.tryLocate(to.path, true)?.entry))
      throw new Unknown(`${nameOf(to.path)} leads to the source`);
  }
  if (to.entry && (to.entry.uid !== 0 || to.entry.nlink > 1))
    draft.requireToolSet(['GNU', 'uutils'], "a file that is not just root's");
  draft.put(
    to,
    { ...predictCopy(from), uid: 0, ...access, content: draft.contentFor(to, from) },
    from,
  );
  return { from, to };
}

/** Plays `install -D` through, where the destination's directory has yet to be made. */
function installInNewDirectory(draft: Draft, options: Options, access: Access): Transfer[] {
  const [source = '', target = ''] = options.operands;
  const directory = options.value('t');
  const hasOneSource = options.operands.length === (directory === undefined ? 2 : 1);
  const endsInSlashOrDots = /\/\.{0,2}$/.test(target);
  // Some programs make the directories before they look at the source.
  if (!hasOneSource || endsInSlashOrDots || !draft.tryLocate(source, true)?.entry?.isFile())
    throw new Unknown('programs differ in which directories -D makes here');
  if (options.has('o', 'g')) draft.requireToolSet(['GNU', 'uutils'], '-D and an owner');

  function locateTarget(): Located {
    const parent = makeDirectories(draft, directory ?? posix.dirname(target));
    const path = posix.join(parent.path, posix.basename(directory === undefined ? target : source));
    return { path, entry: entryAt(path) };
  }
  const transfer = draft.attempt(() => installFile(draft, source, locateTarget, access));
  return transfer ? [transfer] : [];
}

/**
 * Plays the copying form of install through. Returns the summary, or undefined if none is copied.
 */
function installFiles(draft: Draft, options: Options, access: Access): string | undefined {
  const target = options.operands[1] ?? '';
  const directory = options.value('t') ?? posix.dirname(target);
  const makesDirectory = options.has('D') && !draft.tryLocate(directory, true)?.entry;
  let transfers: Transfer[];
  if (makesDirectory) {
    transfers = installInNewDirectory(draft, options, access);
  } else {
    if (options.has('D') && target.endsWith('/'))
      draft.requireToolSet(['GNU'], '-D and a closing slash');
    transfers = mapSources(draft, options, (from, to) =>
      installFile(draft, from, () => locateDestination(draft, to, false), access),
    );
  }

  const made = [...draft.changes.values()]
    .filter(({ after }) => after?.type === 'directory')
    .map(({ path }) => path);
  if (made.length > 0) draft.notes.push(`It first makes ${firstNames(made, 3)}.`);
  requireRoom(draft, transfers[0]?.to.path);
  const summary = describeTransfers(draft, 'copies', transfers);
  return summary && summary + describeAccess(options, access);
}

export function install(command: Invocation): Effect {
  const draft = new Draft(command);
  // The last argument is the shorter list of options for BusyBox's install.
  const options = readCommandOptions(draft, OPTIONS, 'd D m= o= g= p c');
  const work = options.has('d') ? installDirectories : installFiles;
  const summary = draft.attempt(() => work(draft, options, readAccess(draft, options)));
  return draftEffect(draft, summary);
}
