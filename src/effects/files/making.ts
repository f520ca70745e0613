import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { counted, joined, nameOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { octal, readMode, SETGID } from './modes.ts';
import { describeMissing, locateOperand, requireChangeable } from './operands.ts';
import { resolveFollowingLinks } from './places.ts';
import { firstPaths, noChangeEffect, skippedLine } from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';

// The predictors of mkdir and touch.

/** The path up to each of its names: "a/b/c" gives a, a/b and a/b/c. */
function leadingParts(word: string): string[] {
  const names = [...word.matchAll(/[^/]+/g)].filter(([name]) => name !== '.' && name !== '..');
  return names.map((match) => word.slice(0, match.index + match[0].length));
}

export function mkdir(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 'p|parents m|mode= v|verbose', 'pmv');
  const modeText = options.value('m');
  // Only an octal mode without setuid is predicted.
  if (modeText !== undefined && !/^[0-3]?[0-7]{3}$/.test(modeText))
    throw new Unknown(`sudo39 does not predict mkdir with the mode ${nameOf(modeText)}`);
  const mode = modeText === undefined ? undefined : readMode(modeText);

  const made = new Map<string, FileChange>();
  /** The directories made so far that are setgid. A new directory inherits that bit. */
  const setgidDirectories = new Set<string>();
  const skipped: string[] = [];

  /**
   * Makes one directory, and returns whether one is there afterwards. `isLast` is false for the
   * parents that -p makes, which do not get the mode of -m.
   */
  function make(word: string, isLast: boolean): boolean {
    // mkdir does not follow a link at the end (`false`), so even a dead one is in its way.
    const { path, entry } = locateOperand(command, word, false);
    if (entry || made.has(path)) {
      const end = resolveFollowingLinks(command, word);
      const isDirectory = made.has(end.path) || end.entry?.isDirectory() === true;
      if (isLast || !isDirectory)
        skipped.push(`${nameOf(path)} ${isDirectory ? 'exists already' : 'is in the way'}`);
      return isDirectory;
    }
    const parent = resolveFollowingLinks(command, posix.dirname(path));
    if (!parent.entry?.isDirectory() && !made.has(parent.path)) {
      skipped.push(`there is no directory ${nameOf(parent.path)}`);
      return false;
    }
    if (parent.entry) requireChangeable(parent.path);
    const inherited = setgidDirectories.has(parent.path)
      ? SETGID
      : (parent.entry?.mode ?? 0) & SETGID;
    // The mode of -m is applied as to a directory (`true`), and with no umask (0).
    const newMode = isLast ? mode?.apply(inherited, true, 0) : undefined;
    if (newMode !== undefined && newMode > 0o777) requireGnu(command, 'special bits');
    if ((newMode ?? inherited) & SETGID) setgidDirectories.add(path);
    made.set(path, { path, after: { type: 'directory', isWritten: true, uid: 0, mode: newMode } });
    return true;
  }

  for (const word of options.operands) {
    const parts = options.has('p') ? leadingParts(word).slice(0, -1) : [];
    if (parts.every((part) => make(part, false))) make(word, true);
  }
  const files = [...made.values()];
  if (files.length === 0) return noChangeEffect(skipped);

  const modes = [...new Set(files.flatMap(({ after }) => after?.mode ?? []))].map(octal);
  const what = files.length > 1 ? `${counted(files.length, 'directory')}:` : 'the directory';
  const allHaveMode = files.every(({ after }) => after?.mode !== undefined);
  const which = allHaveMode ? 'with' : 'the innermost with';
  const withMode = modes.length > 0 ? `, ${which} mode ${modes.join(' or ')}` : '';
  return fileEffect(files, {
    summary: `makes ${what} ${firstPaths(files)}${withMode}`,
    shown: skippedLine(skipped),
  });
}

export function touch(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 'a m c|no-create', 'c');
  const changes = new Map<string, FileChange>();
  const skipped: string[] = [];
  for (const word of options.operands) {
    // touch follows a link at the end (`true`), and makes the file that a dead one leads to.
    const { path, entry } = locateOperand(command, word, true);
    if (word === '-' || (!entry && /\/\.?$/.test(word)))
      throw new Unknown(`${nameOf(word)} is not a file's name`);
    const parent = resolveFollowingLinks(command, posix.dirname(path));
    if (!entry && options.has('c')) skipped.push(describeMissing(path));
    else if (!parent.entry?.isDirectory())
      skipped.push(`there is no directory ${nameOf(parent.path)}`);
    else {
      requireChangeable(entry ? path : parent.path);
      const type = entry?.isDirectory() ? 'directory' : 'file';
      changes.set(path, {
        path,
        before: entry,
        after: entry ? { type } : { type, isWritten: true, bytes: 0, uid: 0 },
      });
    }
  }
  const files = [...changes.values()];
  if (files.length === 0) return noChangeEffect(skipped);

  const made = files.filter(({ before }) => !before);
  const existing = files.filter(({ before }) => before);
  const parts: string[] = [];
  if (made.length > 0)
    parts.push(`makes the empty file${made.length > 1 ? 's' : ''} ${firstPaths(made)}`);
  if (existing.length > 0) parts.push(`sets the time of ${firstPaths(existing)} to now`);
  return fileEffect(files, { summary: joined(parts), shown: skippedLine(skipped) });
}
