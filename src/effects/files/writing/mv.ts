import { readdirSync } from 'node:fs';
import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isWithin } from '../../sensitive.ts';
import { nameOf } from '../../words.ts';
import { accessOf, Draft, isSameFile, predictCopy } from './draft.ts';
import { OperandFailure } from './locate.ts';
import { describeTransfers, draftEffect, requireRoom, type Transfer } from './report.ts';
import {
  locateDestination,
  mapSources,
  readCommandOptions,
  TARGET_OPTIONS,
  withoutSlash,
} from './targets.ts';

// The predictor of mv. It plays the move through on a `Draft`, without touching the disk. Where the
// mv of GNU, uutils and BusyBox differ, `requireToolSet` names those whose behaviour is predicted.

/** Throws unless the destination is free, or is a file that mv simply replaces. */
function requireMovable(draft: Draft, { from, to }: Transfer): void {
  const source = nameOf(from.path);
  const target = nameOf(to.path);
  if (isWithin(to.path, from.path)) {
    draft.requireToolSet(['GNU'], 'a move of something onto itself');
    throw new OperandFailure(
      `${source} would be moved ${from.path === to.path ? 'onto' : 'into'} itself`,
    );
  }
  if (!to.entry) return;

  const isLinkOntoFile = from.entry.isSymbolicLink() && !to.entry.isSymbolicLink();
  const isOntoItself =
    isSameFile(from.entry, to.entry) ||
    (isLinkOntoFile && isSameFile(to.entry, draft.tryLocate(from.path, true)?.entry));
  if (isOntoItself) throw new Unknown(`${source} and ${target} are the same file`);
  if (!from.entry.isDirectory() && !to.entry.isDirectory()) return;
  draft.requireToolSet(['GNU'], 'something in the way of a directory');
  if (!to.entry.isDirectory()) throw new OperandFailure(`${target} is not a directory`);
  if (!from.entry.isDirectory()) throw new OperandFailure(`${target} is a directory`);
  if (readdirSync(to.path).length > 0)
    throw new OperandFailure(`${target} exists and is not empty`);
  throw new Unknown(`it would replace the empty directory ${target}`);
}

/** Moves one operand. Returns undefined if -n leaves it out. */
function move(
  draft: Draft,
  source: string,
  target: string,
  keepsExisting: boolean,
): Transfer | undefined {
  const from = draft.locateExisting(withoutSlash(source));
  const isDirectory = from.entry.isDirectory();
  const endsInDots = /(^|\/)\.\.?\/*$/.test(source);
  if (endsInDots || (source.endsWith('/') && !isDirectory))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(source)}`);

  const to = locateDestination(draft, target, isDirectory);
  if (to.entry?.isSymbolicLink() && keepsExisting)
    draft.requireToolSet(['GNU'], '-n and a link that is in the way');
  if (to.entry && keepsExisting) return undefined;
  requireMovable(draft, { from, to });
  const crossesFileSystems = draft.mountOf(from.path) !== draft.mountOf(to.path);
  if (crossesFileSystems) {
    draft.requireToolSet(['GNU'], 'a move to another file system');
    draft.notes.push('It goes to another file system, so it is copied and then deleted.');
  }

  // Each entry appears at the destination, and goes from the source.
  for (const found of draft.listSource(from, to.path)) {
    const place = found === from ? to : { path: to.path + found.path.slice(from.path.length) };
    draft.put(
      place,
      { ...predictCopy(found), ...accessOf(found.entry), content: draft.contentFor(place, found) },
      found,
    );
    draft.put(found, undefined);
  }
  // If the tree was too large to list, undo must save it whole at the source too.
  if (draft.cutTrees.includes(to.path)) draft.cutTrees.push(from.path);
  if (crossesFileSystems) requireRoom(draft, to.path);
  return { from, to };
}

export function mv(command: Invocation): Effect {
  const draft = new Draft(command);
  // The last argument is the shorter list of options for BusyBox's mv.
  const options = readCommandOptions(draft, `f|force n|no-clobber ${TARGET_OPTIONS}`, 'f v');
  if (options.has('n') && options.has('f')) throw new Unknown('-n and -f contradict each other');
  const transfers = mapSources(draft, options, (source, target) =>
    move(draft, source, target, options.has('n')),
  );
  return draftEffect(draft, describeTransfers(draft, 'moves', transfers));
}
