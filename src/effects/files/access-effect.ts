import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import type { Options } from '../options.ts';
import { dangerOfChanging } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { type Access, type AccessChange, agentsRights, dangersOfAccess } from './access-dangers.ts';
import { fileEffect } from './file-effect.ts';
import { modeOf } from './modes.ts';
import {
  inodeOf,
  missing,
  operandOf,
  requireAllNames,
  requireChangeable,
  walkInTime,
} from './operands.ts';
import { named } from './places.ts';
import { AgentsAccess } from './revealing.ts';
import { holdsSecret } from './shown-files.ts';
import { nothing, placesOf, skippedLine, tally } from './tally.ts';
import { requireGnu } from './tool-set.ts';
import type { Found } from './walk.ts';

// What chmod, chown and chgrp have in common.

const MOST_VALUES = 3;

interface NewAccess {
  noun: 'mode' | 'owner' | 'group';
  /** Whether an operand that is a link is followed. No link inside a tree ever is. */
  follows: boolean;
  next(access: Access, found: Found): Access;
  /** Tells the values apart, and `show` words one. */
  key(access: Access): string | number;
  show(access: Access): string;
  note?(): string[];
}

function reachedBy(command: Invocation, options: Options, follows: boolean) {
  const isTree = options.has('R');
  const [visits, tops, skipped, mounts] = [
    [] as Found[][],
    [] as string[],
    [] as string[],
    [] as string[],
  ];
  let isCut = false;
  for (const word of options.operands.slice(1)) {
    const isDirectoryName = /(^|\/)\.\.?\/*$|^\/+$/.test(word);
    const { path, entry } = operandOf(command, word, follows || isDirectoryName);
    if (isTree && path === '/')
      throw new Unknown('it reaches every file', ['it changes every file on this machine.']);
    // Busybox's chgrp gives the link's owner to what the link leads to.
    if (!isDirectoryName && named(command, word.replace(/\/+$/, '')).entry?.isSymbolicLink())
      requireGnu(command, 'a link');
    if (!entry) {
      skipped.push(missing(path));
      continue;
    }
    const walked = isTree ? walkInTime(command, { path, entry }) : undefined;
    visits.push(walked?.found ?? [{ path, entry }]);
    mounts.push(...(walked?.mounts ?? []).filter((mount) => mount !== path));
    tops.push(path);
    isCut ||= walked?.isCut === true;
  }
  return { visits: visits.flat(), tops: [...new Set(tops)], skipped, mounts, isCut, isTree };
}

/** As in "644", "600 or 644" and "various". */
function valuesOf({ key, show }: NewAccess, all: Access[]): string {
  const distinct = [...new Map(all.map((access) => [key(access), access])).values()];
  const shown = distinct.slice(0, MOST_VALUES).map(show).sort();
  return `${shown.join(' or ')}${distinct.length > MOST_VALUES ? ' or others' : ''}`;
}

const accessOf = ({ entry }: Found): Access => ({
  mode: modeOf(entry),
  uid: entry.uid,
  gid: entry.gid,
});

/** A file that is reached twice, by any of its names, is changed twice. */
function changesOf(visits: Found[], change: NewAccess): AccessChange[] {
  const [byPath, byFile] = [new Map<string, AccessChange>(), new Map<string, Access>()];
  for (const found of visits) {
    const { path, entry } = found;
    const file = entry.nlink > 1 ? inodeOf(entry) : path;
    const next = byFile.get(file) ?? accessOf(found);
    byFile.set(file, Object.assign(next, change.next(next, found)));
    byPath.set(path, { path, entry, next });
  }
  return [...byPath.values()].filter(
    ({ entry, next }) =>
      next.mode !== modeOf(entry) || next.uid !== entry.uid || next.gid !== entry.gid,
  );
}

function fileChange({ path, entry, next }: AccessChange): FileChange {
  const type = entry.isDirectory() ? 'directory' : entry.isSymbolicLink() ? 'link' : 'file';
  return { path, before: entry, after: { type, mode: next.mode, uid: next.uid, gid: next.gid } };
}

export function accessEffect(command: Invocation, options: Options, change: NewAccess): Effect {
  if (options.operands.length < 2) throw new Unknown(`${command.name} is given no file`);
  // Before the walk, which may use up the time.
  const rights = agentsRights(command);
  const { visits, tops, skipped, mounts, isCut, isTree } = reachedBy(
    command,
    options,
    change.follows,
  );
  const changes = changesOf(visits, change);
  if (changes.length === 0 && isCut)
    throw new Unknown(`sudo39 cannot see all that is in ${firstNames(tops, 3)}`);
  const unchanged =
    tops.length > 0 ? [`the ${change.noun} of ${firstNames(tops, 3)} would stay as it is`] : [];
  // Undo must still cover them, should they differ by the time that it runs.
  const reach = { paths: tops.map((path) => ({ path, isTree, isAccess: true })) };
  if (changes.length === 0) return { ...nothing([...unchanged, ...skipped]), targets: reach };

  for (const { path, entry } of changes) if (!entry.isSymbolicLink()) requireChangeable(path);
  const files = changes.map(fileChange);
  const revealed = new AgentsAccess(command, files).revealed();
  const keys = revealed.filter(holdsSecret).map(({ path }) => path);
  const dangers = dangersOfAccess(rights, changes, keys);
  if (!isCut)
    requireAllNames(changes, [
      ...dangers,
      ...new Set(tops.flatMap((top) => dangerOfChanging(top) ?? [])),
    ]);
  const [first] = changes as [AccessChange];
  const isSingle = changes.length === 1 && !isCut;
  const counts = `${tally(changes, { isCut, withSize: false })}${isTree ? ` at ${firstNames(tops, 3)}` : ''}`;
  const [what, which] = [
    isSingle ? nameOf(first.path) : counts,
    isSingle || isTree ? '' : `: ${placesOf(changes)}`,
  ];
  const from = valuesOf(change, changes.map(accessOf));
  const to = valuesOf(
    change,
    changes.map(({ next }) => next),
  );
  const cleared = changes.filter(
    ({ entry, next }) => change.noun !== 'mode' && modeOf(entry) !== next.mode,
  );
  return fileEffect(files, {
    summary: `changes the ${change.noun} of ${what} from ${from} to ${to}${which}`,
    isCut,
    dangers,
    reveals: revealed.map(({ path }) => path),
    targets: reach,
    present: visits,
    shown: [
      ...(change.note?.() ?? []),
      ...(cleared.length > 0 ? [`It clears setuid or setgid on ${placesOf(cleared)}.`] : []),
      ...(mounts.length > 0 ? [`It reaches what is mounted at ${firstNames(mounts, 3)}.`] : []),
      ...skippedLine(skipped),
    ],
  });
}
