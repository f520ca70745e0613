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

// A draft, in words.

const MOST_NOTES = 5;

/** One operand that was copied or moved. */
export interface Transfer {
  from: Found;
  to: Located;
}

export const sized = ({ path, entry }: Located) =>
  `${nameOf(path)}${entry?.isFile() ? ` (${sizeOf(entry.size)})` : ''}`;

const total = (entries: (Stats | undefined)[]) =>
  entries.reduce((sum, entry) => sum + (entry?.isFile() ? entry.size : 0), 0);

const replacedIn = ({ changes }: Draft) =>
  [...changes.values()].filter(({ before, after }) => before && !before.isDirectory() && after);

/** As in ", replacing /etc/a (2 kB)". */
export function replacing(draft: Draft): string {
  const replaced = replacedIn(draft).map(({ path }) => path);
  return replaced.length > 0
    ? `, replacing ${counted(replaced.length, 'file')}: ${firstNames(replaced, 3)}`
    : '';
}

/** As in "copies 12 files (3 kB) from /a to /b". */
export function transferred(draft: Draft, verb: string, transfers: Transfer[]): string | undefined {
  const [first] = transfers;
  if (!first || draft.changes.size === 0) return undefined;
  const { from, to } = first;
  if (transfers.length === 1 && !from.entry.isDirectory())
    return to.entry
      ? `${verb} ${sized(from)} over ${sized(to)}`
      : `${verb} ${sized(from)} to ${nameOf(to.path)}, which is new`;
  const files = [...draft.sources.values()]
    .map(({ entry }) => entry)
    .filter((entry) => !entry.isDirectory());
  const amount = `${draft.cut.length > 0 ? 'at least ' : ''}${counted(files.length, 'file')} (${sizeOf(total(files))})`;
  const [sources, targets] = [
    transfers.map(({ from }) => from.path),
    transfers.map(({ to }) => to.path),
  ];
  const directories = new Set(targets.map((path) => posix.dirname(path)));
  const where = firstNames(transfers.length === 1 ? targets : [...directories], 3);
  return `${verb} ${amount} from ${firstNames(sources, 3)} to ${where}${replacing(draft)}`;
}

/** Whose the content is, and who could change it later. */
function ownership({ command: { caller }, sources, changes }: Draft): string[] {
  const files = [...sources.values()].filter(({ entry }) => !entry.isDirectory());
  const agents = files.filter(({ entry }) => caller.owns(entry)).length;
  const share =
    agents < files.length ? `${agents.toLocaleString('en-US')} of the files` : 'The files';
  const origin =
    files.length === 1
      ? "The file is the agent's."
      : `${share} ${agents === 1 ? 'is' : 'are'} the agent's.`;
  const owned = [...changes.values()]
    .filter(
      ({ before, after }) =>
        after?.uid && after.type !== 'link' && !(before && caller.owns(before)),
    )
    .filter(({ after }) => caller.owns({ uid: after?.uid } as Stats))
    .map(({ path }) => path);
  return [
    ...(agents > 0 ? [origin] : []),
    ...(owned.length > 0
      ? [`The agent would own ${firstNames(owned, 2)}, and so could make changes later.`]
      : []),
  ];
}

/** A tree that comes or goes whole is named once. */
function reachOf({ changes, cut }: Draft): Targets {
  const isWhole = (change?: FileChange) =>
    change &&
    (change.before
      ? change.before.isDirectory() && !change.after
      : change.after?.type === 'directory');
  const paths = [...changes.values()]
    .filter(({ path }) => !isWhole(changes.get(parentOf(path))))
    .filter(({ path }) => !cut.some((top) => isWithin(path, top)))
    .map((change) => ({
      path: change.path,
      isTree: isWhole(change),
      isAccess: change.after !== undefined && !change.after.isWritten,
    }));
  return { paths: [...paths, ...cut.map((path) => ({ path, isTree: true }))] };
}

/** A copy that fills the disk stops half-way. */
export function requireRoom({ changes }: Draft, target = '/'): void {
  const needed = [...changes.values()].reduce(
    (sum, { before, after }) => sum + (after ? (after.bytes ?? 0) - total([before]) : 0),
    0,
  );
  let directory = target;
  while (!existsSync(directory)) directory = posix.dirname(directory);
  const { blocks, bfree, bsize } = statfsSync(directory);
  if (blocks > 0 && needed > bfree * bsize)
    throw new Unknown(
      `it copies ${sizeOf(needed)}, and ${nameOf(directory)} has room for ${sizeOf(bfree * bsize)}`,
    );
}

/** `kept` are the paths whose old content lives on. With no summary, nothing changes. */
export function report(draft: Draft, summary: string | undefined, kept: string[] = []): Effect {
  const failures = [...new Set(draft.failures)];
  const notes = [...new Set(draft.notes)];
  if (summary === undefined && failures.length > 0)
    summary = `nothing: ${failures.shift()}, so it fails`;
  const lost: Found[] = [];
  const same = new Set<FileChange>();
  for (const change of replacedIn(draft)) {
    const [{ path, before }, next] = [change, change.after?.content];
    const old = next && contentOf(change);
    if (old && next?.equals(old)) same.add(change);
    const survives = kept.includes(path) || (old && next?.subarray(0, old.length).equals(old));
    if (before?.isFile() && before.size > 0 && !survives) lost.push({ path, entry: before });
  }
  if (same.size > 0)
    notes.push(
      `The content of ${firstNames(
        [...same].map(({ path }) => path),
        3,
      )} stays the same.`,
    );
  if (replacedIn(draft).length - same.size > MOST_DIFFS)
    notes.push(`At most ${MOST_DIFFS} diffs are shown.`);
  const lines = [...notes, ...failures.map((failure) => `A part of it fails: ${failure}.`)];
  const more =
    lines.length > MOST_NOTES
      ? [`The details have ${counted(lines.length - MOST_NOTES, 'more note')}.`]
      : [];
  const amount =
    lost.length === 1
      ? sized(lost[0] as Found)
      : `${counted(lost.length, 'file')} (${sizeOf(total(lost.map(({ entry }) => entry)))})`;
  const changes = [...draft.changes.values()];
  const viewed = diffsOf(draft.views);
  const access = new AgentsAccess(draft.command, changes, draft.sources);
  const revealed = access.revealed();
  // Only the first few get a diff, so those that have none go last.
  return fileEffect([...changes.filter((change) => !same.has(change)), ...same], {
    summary: summary ?? 'nothing: it leaves every file as it is',
    dangers: dangersOf(draft, access, revealed),
    reveals: revealed.map(({ path }) => path),
    links: draft.links,
    shown: [...ownership(draft), ...lines.slice(0, MOST_NOTES), ...more, ...viewed.shown],
    details: [...lines.slice(MOST_NOTES), ...viewed.details],
    marks: viewed.marks,
    destroys: lost.length > 0 ? `the old content of ${amount}` : undefined,
    targets: reachOf(draft),
    isCut: draft.cut.length > 0,
  });
}
