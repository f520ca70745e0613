import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import type { Options } from '../options.ts';
import { dangerOfChanging } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { type Access, type AccessChange, agentsRights, dangersOfAccess } from './access-dangers.ts';
import { fileEffect } from './file-effect.ts';
import { modeOf } from './modes.ts';
import {
  describeMissing,
  inodeOf,
  isRootOrDots,
  locateOperand,
  requireAllHardLinks,
  requireChangeable,
  walkInTime,
} from './operands.ts';
import { resolveEntry } from './places.ts';
import { AgentsAccess } from './revealing.ts';
import { holdsSecret } from './shown-files.ts';
import { describeCounts, firstPaths, noChangeEffect, skippedLine } from './tally.ts';
import { requireGnu } from './tool-set.ts';
import type { Found } from './walk.ts';

// The effect of chmod, chown and chgrp. Their predictors in access.ts say what happens to one file.
// This finds all the files that the command visits, and sums up their changes.

const MOST_VALUES = 3;

/** What one of the three programs does to a file's owner or mode, and how to word that. */
interface AccessRule {
  noun: 'mode' | 'owner' | 'group';
  /** Whether an operand that is a link is followed. No link inside a tree ever is. */
  follows: boolean;
  /** The owner and mode that a file gets, from those that it has. */
  next(access: Access, found: Found): Access;
  /** The part that the program sets, as a key by which to count distinct values. */
  key(access: Access): string | number;
  /** The same part for a person, as in "644" or "root:adm". */
  show(access: Access): string;
  /** Any lines to show under the summary. It is called after all calls of `next`. */
  note?(): string[];
}

/** The files that a command comes to. */
interface Visited {
  /** In the command's order. A file may be visited more than once. */
  visits: Found[];
  /** Where its operands lead. */
  tops: string[];
  /** Why some operands are passed over. */
  skipped: string[];
  /** The mount points below the operands. */
  mounts: string[];
  /** There are more files than could be listed. */
  isCut: boolean;
  /** With -R. */
  isTree: boolean;
}

function findVisited(command: Invocation, options: Options, follows: boolean): Visited {
  const isTree = options.has('R');
  const visits: Found[][] = [];
  const tops: string[] = [];
  const skipped: string[] = [];
  const mounts: string[] = [];
  let isCut = false;

  // The first operand is the mode or the owner.
  for (const word of options.operands.slice(1)) {
    const isDirectoryName = isRootOrDots(word);
    const { path, entry } = locateOperand(command, word, follows || isDirectoryName);
    if (isTree && path === '/')
      throw new Unknown('it reaches every file', ['it changes every file on this machine.']);
    // Busybox's chgrp gives the link's owner to what the link leads to.
    if (!isDirectoryName && resolveEntry(command, word.replace(/\/+$/, '')).entry?.isSymbolicLink())
      requireGnu(command, 'a link');
    if (!entry) {
      skipped.push(describeMissing(path));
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

/** The first few distinct values, as in "644", "600 or 644" and "600 or 644 or 755 or others". */
function describeValues({ key, show }: AccessRule, all: Access[]): string {
  const distinct = [...new Map(all.map((access) => [key(access), access])).values()];
  const shown = distinct.slice(0, MOST_VALUES).map(show).sort();
  return `${shown.join(' or ')}${distinct.length > MOST_VALUES ? ' or others' : ''}`;
}

const accessOf = ({ entry }: Found): Access => ({
  mode: modeOf(entry),
  uid: entry.uid,
  gid: entry.gid,
});

/**
 * The files whose owner or mode ends up different. A file that is visited twice, by any of its
 * names, is changed twice.
 */
function changesOf(visits: Found[], rule: AccessRule): AccessChange[] {
  const byPath = new Map<string, AccessChange>();
  const byFile = new Map<string, Access>();
  for (const found of visits) {
    const { path, entry } = found;
    const file = entry.nlink > 1 ? inodeOf(entry) : path;
    const next = byFile.get(file) ?? accessOf(found);
    // All hard links to a file share this object, so updating it in place changes them all.
    Object.assign(next, rule.next(next, found));
    byFile.set(file, next);
    byPath.set(path, { path, entry, next });
  }
  return [...byPath.values()].filter(
    ({ entry, next }) =>
      next.mode !== modeOf(entry) || next.uid !== entry.uid || next.gid !== entry.gid,
  );
}

function typeOf(entry: Found['entry']) {
  if (entry.isDirectory()) return 'directory';
  return entry.isSymbolicLink() ? 'link' : 'file';
}

function fileChange({ path, entry, next }: AccessChange): FileChange {
  const { mode, uid, gid } = next;
  return { path, before: entry, after: { type: typeOf(entry), mode, uid, gid } };
}

/** As in "changes the mode of 3 files at /a from 600 to 644". */
function summarize(
  rule: AccessRule,
  changes: AccessChange[],
  { tops, isCut, isTree }: Visited,
): string {
  const from = describeValues(rule, changes.map(accessOf));
  const to = describeValues(
    rule,
    changes.map(({ next }) => next),
  );
  const sentence = (what: string) => `changes the ${rule.noun} of ${what} from ${from} to ${to}`;

  const [first] = changes as [AccessChange];
  if (changes.length === 1 && !isCut) return sentence(nameOf(first.path));
  const counts = describeCounts(changes, { isCut, withSize: false });
  if (isTree) return sentence(`${counts} at ${firstNames(tops, 3)}`);
  return `${sentence(counts)}: ${firstPaths(changes)}`;
}

export function accessEffect(command: Invocation, options: Options, rule: AccessRule): Effect {
  if (options.operands.length < 2) throw new Unknown(`${command.name} is given no file`);
  // This runs a tool, so it comes before the walk, which may use up the time.
  const rights = agentsRights(command);
  const visited = findVisited(command, options, rule.follows);
  const { visits, tops, skipped, mounts, isCut, isTree } = visited;
  const changes = changesOf(visits, rule);

  // Undo covers even the files that would not change, in case they differ by the time of the run.
  const targets = { paths: tops.map((path) => ({ path, isTree, isAccess: true })) };
  if (changes.length === 0) {
    if (isCut) throw new Unknown(`sudo39 cannot see all that is in ${firstNames(tops, 3)}`);
    const unchanged =
      tops.length > 0 ? [`the ${rule.noun} of ${firstNames(tops, 3)} would stay as it is`] : [];
    return { ...noChangeEffect([...unchanged, ...skipped]), targets };
  }

  for (const { path, entry } of changes) if (!entry.isSymbolicLink()) requireChangeable(path);
  const files = changes.map(fileChange);
  const revealed = new AgentsAccess(command, files).revealed();
  const keys = revealed.filter(holdsSecret).map(({ path }) => path);
  const dangers = dangersOfAccess(rights, changes, keys);
  if (!isCut) {
    const dangersOfPaths = new Set(tops.flatMap((top) => dangerOfChanging(top) ?? []));
    requireAllHardLinks(changes, [...dangers, ...dangersOfPaths]);
  }

  // A change of owner or group alters the mode only by clearing setuid or setgid.
  const cleared = changes.filter(
    ({ entry, next }) => rule.noun !== 'mode' && modeOf(entry) !== next.mode,
  );
  return fileEffect(files, {
    summary: summarize(rule, changes, visited),
    isCut,
    dangers,
    reveals: revealed.map(({ path }) => path),
    targets,
    present: visits,
    shown: [
      ...(rule.note?.() ?? []),
      ...(cleared.length > 0 ? [`It clears setuid or setgid on ${firstPaths(cleared)}.`] : []),
      ...(mounts.length > 0 ? [`It reaches what is mounted at ${firstNames(mounts, 3)}.`] : []),
      ...skippedLine(skipped),
    ],
  });
}
