import { readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isSecret } from '../../sensitive.ts';
import { counted, firstNames, nameOf } from '../../words.ts';
import { contentOf } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { accessOf, Draft, isKernelFile, isSameFile, predictCopy } from './draft.ts';
import { OperandFailure } from './locate.ts';
import { describeReplaced, draftEffect, nameAndSize } from './report.ts';
import { locateDestination, mapSources, readCommandOptions, TARGET_OPTIONS } from './targets.ts';

// The predictor of ln, for symbolic and hard links. It plays the command through on a `Draft`,
// without touching the disk.

/**
 * Where the link is made. Throws `OperandFailure` if something is there that ln would not replace.
 */
function locateNewLink(draft: Draft, source: string, target: string, isForced: boolean): Located {
  // With `false`, the destination cannot be a new directory, so "new/" is refused: a link is a
  // file.
  const to = locateDestination(draft, target, false);
  if (!to.entry) return to;
  if (to.entry.isDirectory()) draft.requireToolSet(['GNU'], 'a directory that is in the way');
  if (!isForced || to.entry.isDirectory())
    throw new OperandFailure(`${nameOf(to.path)} exists already`);
  // The source is looked up twice: as it is, and then, with `true`, following a link at its end.
  const isSource =
    isSameFile(to.entry, draft.tryLocate(source)?.entry) ||
    isSameFile(to.entry, draft.tryLocate(source, true)?.entry);
  if (isSource) throw new Unknown(`${nameOf(source)} and ${nameOf(to.path)} are the same file`);
  return to;
}

/** Makes one symbolic link, and returns the summary for it. */
function makeSymbolicLink(draft: Draft, source: string, to: Located): string {
  if (source === '') throw new Unknown('one of its paths is empty');
  // A relative link starts from its own directory.
  const destination = source.startsWith('/') ? source : `${posix.dirname(to.path)}/${source}`;
  // `true` follows any further links, to the file that a reader of the new link would get.
  const { path = '', entry } = draft.tryLocate(destination, true) ?? {};
  if (!entry) draft.notes.push(`${nameOf(to.path)} would lead to nothing that exists now.`);
  draft.put(to, { type: 'link', target: source, uid: 0 });

  const name = nameOf(to.path);
  const target = nameOf(source);
  if (!to.entry) return `makes the link ${name}, which leads to ${target}`;
  if (to.entry.isSymbolicLink())
    return `points the link ${name} at ${target}, in place of ${nameOf(readlinkSync(to.path))}`;

  // A file gives way to the link. The diff compares it with what the link leads to.
  const content =
    isSecret(path) || isKernelFile(path) ? undefined : contentOf({ path, before: entry });
  draft.linkDiffs.push({ path: to.path, before: to.entry, after: { type: 'file', content } });
  return `replaces the file ${nameAndSize(to)} with a link to ${target}`;
}

/** Makes one hard link, and returns the summary for it. */
function makeHardLink(draft: Draft, source: string, to: Located): string {
  if (to.entry) draft.requireToolSet(['GNU'], 'a hard link in place of a file');
  const from = draft.locateExisting(source);
  if (from.entry.isDirectory()) throw new OperandFailure(`${nameOf(from.path)} is a directory`);
  if (!from.entry.isFile()) throw new Unknown(`${nameOf(from.path)} is no ordinary file`);
  if (draft.mountOf(from.path) !== draft.mountOf(to.path))
    throw new OperandFailure(`${nameOf(from.path)} is on another file system`);
  draft.put(
    to,
    { ...predictCopy(from), ...accessOf(from.entry), content: draft.contentFor(to, from) },
    from,
  );
  return `makes ${nameOf(to.path)} another name of ${nameAndSize(from)}${describeReplaced(draft)}`;
}

export function ln(command: Invocation): Effect {
  const draft = new Draft(command);
  // The first list has the options of GNU and uutils, and the second the only ones taken for
  // BusyBox.
  const options = readCommandOptions(
    draft,
    `s|symbolic f|force n|no-dereference ${TARGET_OPTIONS}`,
    's f n v',
  );
  if (options.operands.length === 1 && !options.has('t', 'T')) {
    draft.requireToolSet(['GNU'], 'one operand');
    // `ln FILE` makes the link in the working directory.
    options.operands.push('.');
  }

  const make = options.has('s') ? makeSymbolicLink : makeHardLink;
  const link = (source: string, target: string) => {
    const endsInDot = /(^|\/)\.\/*$/.test(source);
    if (endsInDot || (!options.has('s') && source.endsWith('/')))
      draft.requireToolSet(['GNU'], nameOf(source));
    return make(draft, source, locateNewLink(draft, source, target, options.has('f')));
  };
  if (options.has('n') && (options.has('t') || options.operands.length > 2))
    throw new Unknown('programs differ in how they read -n with a directory');

  // With -n, a destination that is a link to a directory is itself the name to make or replace.
  const summaries = mapSources(draft, options, link, !options.has('n'));
  if (summaries.length <= 1) return draftEffect(draft, summaries[0]);
  const names = firstNames([...draft.changes.keys()], 3);
  return draftEffect(
    draft,
    `makes ${counted(summaries.length, 'link')} (${names})${describeReplaced(draft)}`,
  );
}
