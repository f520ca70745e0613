import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync } from 'node:fs';
import { sha256 } from '../../core/hash.ts';
import { readStart } from '../../core/host/caller.ts';
import { LIMITS } from '../../core/limits.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { unifiedDiff } from '../diff.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { dangerOfChanging, isSecret } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import type { Found } from './walk.ts';

// What all commands that change files have in common.

const MOST_LISTED = 2000;
export const MOST_DIFFS = 3;
const LONGEST_DIFF = 60;
/** It opens nothing for reading, so a device or a pipe does not notice. */
export const O_PATH = 0o10000000;

/** Another account may lack the rights, and then a command does only a part of its work. */
export function requireRoot({ user }: Invocation): void {
  if (user !== 'root') throw new Unknown(`sudo39 cannot tell what ${nameOf(user)} may change`);
}

const isText = (content: Buffer) => isUtf8(content) && !content.includes(0);

/** A regular file's whole content, if it is small enough to compare and we may read it. */
export function contentOf({
  path,
  before,
}: Pick<FileChange, 'path' | 'before'>): Buffer | undefined {
  return before && before.size <= LIMITS.stdinBytes
    ? startOf({ path, entry: before }, LIMITS.stdinBytes)
    : undefined;
}

/** Only of the very file that was found. By now the name may lead to a key, or to a device that acts when it is opened. */
export function startOf({ path, entry }: Found, mostBytes: number): Buffer | undefined {
  const descriptor = entry.isFile() ? orUndefined(() => openSync(path, O_PATH)) : undefined;
  if (descriptor === undefined) return undefined;
  const now = fstatSync(descriptor);
  const isSame = now.isFile() && now.ino === entry.ino && now.dev === entry.dev;
  const content = isSame ? readStart(`/proc/self/fd/${descriptor}`, mostBytes) : undefined;
  closeSync(descriptor);
  return content;
}

const verbOf = ({ before, after }: FileChange) =>
  !after ? 'deletes' : !before ? 'makes' : after.isWritten ? 'writes' : 'changes';

/** The diff of each text file that is replaced. A long one goes to the details. */
export function diffsOf(
  files: FileChange[],
): Required<Pick<Effect, 'shown' | 'details' | 'marks'>> {
  const diffs = { shown: [] as string[], details: [] as string[], marks: [] as string[] };
  for (const file of files
    .filter(({ before, after }) => before && after?.content)
    .slice(0, MOST_DIFFS)) {
    const [old, next] = [contentOf(file), file.after?.content as Buffer];
    if (!old || !isText(old) || !isText(next) || isSecret(file.path)) continue;
    const lines = unifiedDiff(old, next);
    const changed = lines.filter((line) => /^[-+]/.test(line));
    if (lines.length === 0) continue;
    diffs.marks.push(`diff ${sha256(changed.join('\n'))}`);
    if (files.length > 1 || lines.length > LONGEST_DIFF)
      lines.unshift(`Diff of ${nameOf(file.path)}:`);
    diffs.shown.push(...lines.slice(0, LONGEST_DIFF + 1));
    if (lines.length <= LONGEST_DIFF + 1) continue;
    diffs.shown.push(
      `The details have the other ${lines.length - LONGEST_DIFF - 1} lines of this diff.`,
    );
    diffs.details = diffs.details.concat(lines);
  }
  return diffs;
}

/** Adds to a family's own words: diffs, the full list, the marks, the dangers of each path, and a `reach` of just these paths. */
export function fileEffect(
  files: FileChange[],
  own: Omit<Effect, 'kind' | 'files'> & { isCut?: boolean },
): Effect {
  const { isCut, ...words } = own;
  const diffs = diffsOf(files);
  const listed =
    files.length > 1
      ? files.slice(0, MOST_LISTED).map((file) => `  ${verbOf(file)} ${nameOf(file.path)}`)
      : [];
  const unlisted = files.length > MOST_LISTED ? [`  and ${files.length - MOST_LISTED} more`] : [];
  const isAccess = ({ before, after }: FileChange) =>
    before !== undefined && after !== undefined && !after.isWritten;
  const { reveals = [] } = own;
  const revealing =
    reveals.length > 0
      ? [`It may let the agent read what is closed to it now: ${firstNames(reveals, 3)}.`]
      : [];
  return {
    kind: 'changes',
    targets: { paths: files.map((file) => ({ path: file.path, isAccess: isAccess(file) })) },
    ...words,
    dangers: [
      ...new Set([
        ...(own.dangers ?? []),
        ...files.flatMap(({ path }) => dangerOfChanging(path) ?? []),
      ]),
    ],
    shown: [...(own.shown ?? []), ...revealing, ...diffs.shown],
    details: [...(own.details ?? []), ...listed, ...unlisted, ...diffs.details],
    // Where the count was cut, two looks do not see the same part.
    marks: [
      ...(own.marks ?? []),
      ...(isCut ? ['cut'] : files.map((file) => `${verbOf(file)} ${file.path}`)),
      ...diffs.marks,
    ],
    files: isCut ? undefined : files,
  };
}
