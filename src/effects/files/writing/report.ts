import { existsSync, type Stats, statfsSync } from 'node:fs';
import { posix } from 'node:path';
import { type Effect, type FileChange, type Targets, Unknown } from '../../effect.ts';
import { isWithin } from '../../sensitive.ts';
import { counted, firstNames, nameOf, sizeOf } from '../../words.ts';
import { contentOf, diffsOf, fileEffect, MOST_DIFFS } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { AgentsAccess } from '../revealing.ts';
import type { Found } from '../walk.ts';
import { type Draft, parentOf } from './draft.ts';
import { dangersOf } from './risks.ts';

// Turns a finished `Draft` of cp, mv, install, ln, sed or tee into an effect: its summary and
// notes, the data that it destroys, and what undo must save.

const MOST_NOTES = 5;

/** One operand that was copied or moved. */
export interface Transfer {
  from: Found;
  to: Located;
}

/** As in "/etc/a (2 kB)". Only a regular file has its size given. */
export const nameAndSize = ({ path, entry }: Located) =>
  `${nameOf(path)}${entry?.isFile() ? ` (${sizeOf(entry.size)})` : ''}`;

const totalBytes = (entries: (Stats | undefined)[]) =>
  entries.reduce((sum, entry) => sum + (entry?.isFile() ? entry.size : 0), 0);

/** The changes that replace a file or a link that exists. */
const replacedIn = ({ changes }: Draft) =>
  [...changes.values()].filter(({ before, after }) => before && !before.isDirectory() && after);

/** As in ", replacing 2 files: /a and /b". It is empty if nothing is replaced. */
export function describeReplaced(draft: Draft): string {
  const replaced = replacedIn(draft).map(({ path }) => path);
  return replaced.length > 0
    ? `, replacing ${counted(replaced.length, 'file')}: ${firstNames(replaced, 3)}`
    : '';
}

/**
 * The summary of a copy or a move, as in "copies 12 files (3 kB) from /a to /b". It is undefined if
 * nothing changes.
 */
export function describeTransfers(
  draft: Draft,
  verb: string,
  transfers: Transfer[],
): string | undefined {
  const [first] = transfers;
  if (!first || draft.changes.size === 0) return undefined;
  const { from, to } = first;
  if (transfers.length === 1 && !from.entry.isDirectory())
    return to.entry
      ? `${verb} ${nameAndSize(from)} over ${nameAndSize(to)}`
      : `${verb} ${nameAndSize(from)} to ${nameOf(to.path)}, which is new`;

  const files = [...draft.sources.values()]
    .map(({ entry }) => entry)
    .filter((entry) => !entry.isDirectory());
  const amount = `${draft.cutTrees.length > 0 ? 'at least ' : ''}${counted(files.length, 'file')} (${sizeOf(totalBytes(files))})`;
  const sources = transfers.map(({ from }) => from.path);
  const targets = transfers.map(({ to }) => to.path);
  const directories = new Set(targets.map((path) => posix.dirname(path)));
  const where = firstNames(transfers.length === 1 ? targets : [...directories], 3);
  return `${verb} ${amount} from ${firstNames(sources, 3)} to ${where}${describeReplaced(draft)}`;
}

/** A note if the content comes from files that the agent owns. */
function noteAgentsSources({ command: { caller }, sources }: Draft): string[] {
  const files = [...sources.values()].filter(({ entry }) => !entry.isDirectory());
  const owned = files.filter(({ entry }) => caller.owns(entry)).length;
  if (owned === 0) return [];
  if (files.length === 1) return ["The file is the agent's."];
  const share =
    owned < files.length ? `${owned.toLocaleString('en-US')} of the files` : 'The files';
  return [`${share} ${owned === 1 ? 'is' : 'are'} the agent's.`];
}

/** A note if the agent comes to own files that it does not own now. */
function noteAgentsNewFiles({ command: { caller }, changes }: Draft): string[] {
  function becomesAgents({ before, after }: FileChange): boolean {
    if (!after?.uid || after.type === 'link') return false;
    if (before && caller.owns(before)) return false;
    return caller.owns({ uid: after.uid } as Stats);
  }
  const paths = [...changes.values()].filter(becomesAgents).map(({ path }) => path);
  if (paths.length === 0) return [];
  return [`The agent would own ${firstNames(paths, 2)}, and so could make changes later.`];
}

/** Whether the change makes or removes a directory, and so all that is in it. */
function isWholeTree(change: FileChange | undefined): boolean {
  if (!change) return false;
  if (change.before) return change.before.isDirectory() && !change.after;
  return change.after?.type === 'directory';
}

/** What undo must save. A tree that comes or goes whole, or is too large to list, is named once. */
function targetsOf({ changes, cutTrees }: Draft): Targets {
  const paths = [...changes.values()]
    .filter(({ path }) => !isWholeTree(changes.get(parentOf(path))))
    .filter(({ path }) => !cutTrees.some((top) => isWithin(path, top)))
    .map((change) => ({
      path: change.path,
      isTree: isWholeTree(change),
      isAccess: change.after !== undefined && !change.after.isWritten,
    }));
  return { paths: [...paths, ...cutTrees.map((path) => ({ path, isTree: true }))] };
}

/**
 * Throws `Unknown` if the file system of `target` has no room for the changes. A copy that fills
 * the disk stops half-way.
 */
export function requireRoom({ changes }: Draft, target = '/'): void {
  const needed = [...changes.values()].reduce(
    (sum, { before, after }) => sum + (after ? (after.bytes ?? 0) - totalBytes([before]) : 0),
    0,
  );
  let directory = target;
  while (!existsSync(directory)) directory = posix.dirname(directory);
  const { blocks, bfree, bsize } = statfsSync(directory);
  // A file system with no blocks reports no size. `bfree` includes the blocks reserved for root.
  if (blocks > 0 && needed > bfree * bsize)
    throw new Unknown(
      `it copies ${sizeOf(needed)}, and ${nameOf(directory)} has room for ${sizeOf(bfree * bsize)}`,
    );
}

/**
 * Sorts out the replaced files: those whose content stays the `same`, and those whose old content
 * is `lost`. It is not lost if the new content starts with it, or if the path is among `kept`.
 */
function compareReplaced(draft: Draft, kept: string[]) {
  const same = new Set<FileChange>();
  const lost: Found[] = [];
  for (const change of replacedIn(draft)) {
    const { path, before } = change;
    const next = change.after?.content;
    const old = next && contentOf(change);
    if (old && next?.equals(old)) same.add(change);

    const isExtended = old && next?.subarray(0, old.length).equals(old);
    const survives = isExtended || kept.includes(path);
    if (before?.isFile() && before.size > 0 && !survives) lost.push({ path, entry: before });
  }
  return { same, lost };
}

function describeLoss(lost: Found[]): string | undefined {
  if (lost.length === 0) return undefined;
  if (lost.length === 1) return `the old content of ${nameAndSize(lost[0] as Found)}`;
  const size = sizeOf(totalBytes(lost.map(({ entry }) => entry)));
  return `the old content of ${counted(lost.length, 'file')} (${size})`;
}

/** The notes and failures. The first few are `shown`, and the rest go to the `details`. */
function collectNotes(draft: Draft, same: Set<FileChange>, failures: string[]) {
  const notes = [...new Set(draft.notes)];
  if (same.size > 0) {
    const paths = [...same].map(({ path }) => path);
    notes.push(`The content of ${firstNames(paths, 3)} stays the same.`);
  }
  if (replacedIn(draft).length - same.size > MOST_DIFFS)
    notes.push(`At most ${MOST_DIFFS} diffs are shown.`);
  for (const failure of failures) notes.push(`A part of it fails: ${failure}.`);

  const shown = notes.slice(0, MOST_NOTES);
  const details = notes.slice(MOST_NOTES);
  if (details.length > 0) shown.push(`The details have ${counted(details.length, 'more note')}.`);
  return { shown, details };
}

/**
 * The effect of a finished draft. An undefined `summary` means that nothing changes. `kept` are the
 * paths whose old content lives on, as in a backup.
 */
export function draftEffect(
  draft: Draft,
  summary: string | undefined,
  kept: string[] = [],
): Effect {
  const isNoOp = summary === undefined || draft.changes.size === 0;
  const failures = [...new Set(draft.failures)];
  if (summary === undefined && failures.length > 0)
    summary = `nothing: ${failures.shift()}, so it fails`;

  const { same, lost } = compareReplaced(draft, kept);
  const notes = collectNotes(draft, same, failures);
  const changes = [...draft.changes.values()];
  const linkDiffs = diffsOf(draft.linkDiffs);
  const access = new AgentsAccess(draft.command, changes, draft.sources);
  const revealed = access.revealed();

  // Only the first few files get a diff, so those whose content stays the same go last.
  return fileEffect([...changes.filter((change) => !same.has(change)), ...same], {
    summary: summary ?? 'nothing: it leaves every file as it is',
    isNoOp,
    dangers: dangersOf(draft, access, revealed),
    reveals: revealed.map(({ path }) => path),
    links: draft.links,
    shown: [
      ...noteAgentsSources(draft),
      ...noteAgentsNewFiles(draft),
      ...notes.shown,
      ...linkDiffs.shown,
    ],
    details: [...notes.details, ...linkDiffs.details],
    marks: linkDiffs.marks,
    destroys: describeLoss(lost),
    targets: targetsOf(draft),
    isCut: draft.cutTrees.length > 0,
  });
}
