import { readdirSync } from 'node:fs';
import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isWithin } from '../../sensitive.ts';
import { nameOf } from '../../words.ts';
import { accessOf, Draft, isSame, likeness } from './draft.ts';
import { Fails } from './locate.ts';
import { report, requireRoom, type Transfer, transferred } from './report.ts';
import { eachPair, optionsOf, TARGET_OPTIONS, targetPlace, withoutSlash } from './targets.ts';

function requireFit(draft: Draft, { from, to }: Transfer): void {
  const [source, target] = [nameOf(from.path), nameOf(to.path)];
  if (isWithin(to.path, from.path)) {
    draft.only(['GNU'], 'a move of something onto itself');
    throw new Fails(`${source} would be moved ${from.path === to.path ? 'onto' : 'into'} itself`);
  }
  if (!to.entry) return;
  if (
    isSame(from.entry, to.entry) ||
    (from.entry.isSymbolicLink() &&
      !to.entry.isSymbolicLink() &&
      isSame(to.entry, draft.peek(from.path, true)?.entry))
  )
    throw new Unknown(`${source} and ${target} are the same file`);
  if (!from.entry.isDirectory() && !to.entry.isDirectory()) return;
  draft.only(['GNU'], 'something in the way of a directory');
  if (!to.entry.isDirectory()) throw new Fails(`${target} is not a directory`);
  if (!from.entry.isDirectory()) throw new Fails(`${target} is a directory`);
  if (readdirSync(to.path).length > 0) throw new Fails(`${target} exists and is not empty`);
  throw new Unknown(`it would replace the empty directory ${target}`);
}

function move(
  draft: Draft,
  source: string,
  target: string,
  keepsExisting: boolean,
): Transfer | undefined {
  const from = draft.existing(withoutSlash(source));
  const isDirectory = from.entry.isDirectory();
  if (/(^|\/)\.\.?\/*$/.test(source) || (source.endsWith('/') && !isDirectory))
    throw new Unknown(`programs differ in how they read the end of ${nameOf(source)}`);
  const to = targetPlace(draft, target, isDirectory);
  if (to.entry?.isSymbolicLink() && keepsExisting)
    draft.only(['GNU'], '-n and a link that is in the way');
  if (to.entry && keepsExisting) return undefined;
  requireFit(draft, { from, to });
  const isAcross = draft.mountOf(from.path) !== draft.mountOf(to.path);
  if (isAcross) {
    draft.only(['GNU'], 'a move to another file system');
    draft.notes.push('It goes to another file system, so it is copied and then deleted.');
  }
  for (const found of draft.tree(from, to.path)) {
    const place = found === from ? to : { path: to.path + found.path.slice(from.path.length) };
    draft.put(
      place,
      { ...likeness(found), ...accessOf(found.entry), content: draft.contentFor(place, found) },
      found,
    );
    draft.put(found, undefined);
  }
  if (draft.cut.includes(to.path)) draft.cut.push(from.path);
  if (isAcross) requireRoom(draft, to.path);
  return { from, to };
}

export function mv(command: Invocation): Effect {
  const draft = new Draft(command);
  const options = optionsOf(draft, `f|force n|no-clobber ${TARGET_OPTIONS}`, 'f v');
  if (options.has('n') && options.has('f')) throw new Unknown('-n and -f contradict each other');
  const transfers = eachPair(draft, options, (source, target) =>
    move(draft, source, target, options.has('n')),
  );
  return report(draft, transferred(draft, 'moves', transfers));
}
