import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, type FileChange, Unknown } from '../effect.ts';
import { counted, joined, nameOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { octal, readMode, SETGID } from './modes.ts';
import { missing, operandOf, requireChangeable } from './operands.ts';
import { followed } from './places.ts';
import { nothing, placesOf, skippedLine } from './tally.ts';
import { portableOptions, requireGnu } from './tool-set.ts';

// mkdir and touch.

/** As in a, a/b and a/b/c. */
function leadingParts(word: string): string[] {
  const ends = [...word.matchAll(/[^/]+/g)].filter(([name]) => name !== '.' && name !== '..');
  return ends.map(({ 0: name, index }) => word.slice(0, index + name.length));
}

export function mkdir(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 'p|parents m|mode= v|verbose', 'pmv');
  const modeText = options.value('m');
  if (modeText !== undefined && !/^[0-3]?[0-7]{3}$/.test(modeText))
    throw new Unknown(`sudo39 does not predict mkdir with the mode ${nameOf(modeText)}`);
  const mode = modeText === undefined ? undefined : readMode(modeText);
  const made = new Map<string, FileChange>();
  /** The directories made so far that pass their group on. */
  const passingGroup = new Set<string>();
  const skipped: string[] = [];

  /** Returns whether a directory is there afterwards. */
  function make(word: string, isLast: boolean): boolean {
    const { path, entry } = operandOf(command, word, false);
    if (entry || made.has(path)) {
      const end = followed(command, word);
      const isDirectory = made.has(end.path) || end.entry?.isDirectory() === true;
      if (isLast || !isDirectory)
        skipped.push(`${nameOf(path)} ${isDirectory ? 'exists already' : 'is in the way'}`);
      return isDirectory;
    }
    const parent = followed(command, posix.dirname(path));
    if (!parent.entry?.isDirectory() && !made.has(parent.path)) {
      skipped.push(`there is no directory ${nameOf(parent.path)}`);
      return false;
    }
    if (parent.entry) requireChangeable(parent.path);
    const inherited = passingGroup.has(parent.path) ? SETGID : (parent.entry?.mode ?? 0) & SETGID;
    const own = isLast ? mode?.apply(inherited, true, 0) : undefined;
    if (own !== undefined && own > 0o777) requireGnu(command, 'special bits');
    if ((own ?? inherited) & SETGID) passingGroup.add(path);
    made.set(path, { path, after: { type: 'directory', isWritten: true, uid: 0, mode: own } });
    return true;
  }

  for (const word of options.operands) {
    const parts = options.has('p') ? leadingParts(word).slice(0, -1) : [];
    if (parts.every((part) => make(part, false))) make(word, true);
  }
  const files = [...made.values()];
  if (files.length === 0) return nothing(skipped);
  const modes = [...new Set(files.flatMap(({ after }) => after?.mode ?? []))].map(octal);
  const what = files.length > 1 ? `${counted(files.length, 'directory')}:` : 'the directory';
  const whose = files.every(({ after }) => after?.mode !== undefined)
    ? 'with'
    : 'the innermost with';
  return fileEffect(files, {
    summary: `makes ${what} ${placesOf(files)}${modes.length > 0 ? `, ${whose} mode ${modes.join(' or ')}` : ''}`,
    shown: skippedLine(skipped),
  });
}

export function touch(command: Invocation): Effect {
  requireRoot(command);
  const options = portableOptions(command, 'a m c|no-create', 'c');
  const changes = new Map<string, FileChange>();
  const skipped: string[] = [];
  for (const word of options.operands) {
    const { path, entry } = operandOf(command, word, true);
    if (word === '-' || (!entry && /\/\.?$/.test(word)))
      throw new Unknown(`${nameOf(word)} is not a file's name`);
    const parent = followed(command, posix.dirname(path));
    if (!entry && options.has('c')) skipped.push(missing(path));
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
  if (files.length === 0) return nothing(skipped);
  const [made, dated] = [
    files.filter(({ before }) => !before),
    files.filter(({ before }) => before),
  ];
  const parts = [
    made.length > 0 && `makes the empty file${made.length > 1 ? 's' : ''} ${placesOf(made)}`,
    dated.length > 0 && `sets the time of ${placesOf(dated)} to now`,
  ];
  return fileEffect(files, {
    summary: joined(parts.filter((part) => part !== false)),
    shown: skippedLine(skipped),
  });
}
