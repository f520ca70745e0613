import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync } from 'node:fs';
import { sha256 } from '../../core/hash.ts';
import { readFirstBytes } from '../../core/host/caller.ts';
import { LIMITS } from '../../core/limits.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { unifiedDiff } from '../diff.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { dangerOfChanging, isSecret } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import type { Found } from './walk.ts';

// What the predictors of all commands that change files share: `fileEffect` builds an effect from a
// list of changed files, with diffs, and `contentOf` reads a file safely for such a diff.

const MOST_LISTED = 2000;
export const MOST_DIFFS = 3;
const LONGEST_DIFF = 60;
/**
 * Linux's flag for opening a path without opening the file itself, so that a device or a pipe does
 * not notice. Node has no constant for it.
 */
export const O_PATH = 0o10000000;

/**
 * Throws `Unknown` unless the command runs as root. Another account may lack some rights, and then
 * a command does only a part of its work.
 */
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
    ? readFileStart({ path, entry: before }, LIMITS.stdinBytes)
    : undefined;
}

/**
 * The first bytes of a regular file, but only if the path still leads to the very file that was
 * found. By now it may lead to a key, or to a device that acts when it is opened.
 */
export function readFileStart({ path, entry }: Found, mostBytes: number): Buffer | undefined {
  const descriptor = entry.isFile() ? orUndefined(() => openSync(path, O_PATH)) : undefined;
  if (descriptor === undefined) return undefined;
  const now = fstatSync(descriptor);
  const isUnswapped = now.isFile() && now.ino === entry.ino && now.dev === entry.dev;
  const content = isUnswapped
    ? readFirstBytes(`/proc/self/fd/${descriptor}`, mostBytes)
    : undefined;
  closeSync(descriptor);
  return content;
}

function verbOf({ before, after }: FileChange): string {
  if (!after) return 'deletes';
  if (!before) return 'makes';
  return after.isWritten ? 'writes' : 'changes';
}

/** The diff of a file that is replaced. It is empty for a secret, and for what is not text. */
function diffOf(file: FileChange): string[] {
  const old = contentOf(file);
  const next = file.after?.content as Buffer;
  if (!old || !isText(old) || !isText(next) || isSecret(file.path)) return [];
  return unifiedDiff(old, next);
}

/**
 * The diffs of the first few text files that are replaced. A long one is cut short, and goes whole
 * into the details. `marks` ties the yes to the changed lines.
 */
export function diffsOf(
  files: FileChange[],
): Required<Pick<Effect, 'shown' | 'details' | 'marks'>> {
  const diffs = { shown: [] as string[], details: [] as string[], marks: [] as string[] };
  const replaced = files.filter(({ before, after }) => before && after?.content);
  for (const file of replaced.slice(0, MOST_DIFFS)) {
    const lines = diffOf(file);
    if (lines.length === 0) continue;
    const changed = lines.filter((line) => /^[-+]/.test(line));
    diffs.marks.push(`diff ${sha256(changed.join('\n'))}`);

    if (files.length > 1 || lines.length > LONGEST_DIFF)
      lines.unshift(`Diff of ${nameOf(file.path)}:`);
    const mostShown = LONGEST_DIFF + 1; // One more for that heading.
    diffs.shown.push(...lines.slice(0, mostShown));
    if (lines.length > mostShown) {
      diffs.shown.push(
        `The details have the other ${lines.length - mostShown} lines of this diff.`,
      );
      diffs.details = diffs.details.concat(lines);
    }
  }
  return diffs;
}

/** One line for each file. A single file needs none, since the summary names it. */
function listFiles(files: FileChange[]): string[] {
  if (files.length <= 1) return [];
  const lines = files.slice(0, MOST_LISTED).map((file) => `  ${verbOf(file)} ${nameOf(file.path)}`);
  if (files.length > MOST_LISTED) lines.push(`  and ${files.length - MOST_LISTED} more`);
  return lines;
}

const keepsContent = ({ before, after }: FileChange) =>
  before !== undefined && after !== undefined && !after.isWritten;

/**
 * Completes the effect of a command that changes these files. To what the predictor has `given` it
 * adds the diffs, the full list, the dangers of each path and the facts that a yes is tied to.
 * Unless `targets` are given, they are just these files. `isCut` says that the list is incomplete.
 */
export function fileEffect(
  files: FileChange[],
  given: Omit<Effect, 'kind' | 'files'> & { isCut?: boolean },
): Effect {
  const { isCut, ...fields } = given;
  const { reveals = [] } = given;
  const diffs = diffsOf(files);
  const dangersOfPaths = files.flatMap(({ path }) => dangerOfChanging(path) ?? []);
  const revealing =
    reveals.length > 0
      ? [`It may let the agent read what is closed to it now: ${firstNames(reveals, 3)}.`]
      : [];
  // Two previews may cut a long list at different places, so a yes is not tied to such a list.
  const fileMarks = isCut ? ['cut'] : files.map((file) => `${verbOf(file)} ${file.path}`);

  return {
    kind: 'changes',
    targets: { paths: files.map((file) => ({ path: file.path, isAccess: keepsContent(file) })) },
    ...fields,
    dangers: [...new Set([...(given.dangers ?? []), ...dangersOfPaths])],
    shown: [...(given.shown ?? []), ...revealing, ...diffs.shown],
    details: [...(given.details ?? []), ...listFiles(files), ...diffs.details],
    marks: [...(given.marks ?? []), ...fileMarks, ...diffs.marks],
    files: isCut ? undefined : files,
  };
}
